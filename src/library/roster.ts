import type { Member } from '../fleet/member.js';
import { gentlestParallel, memberOfNode, strictestMaxFailures } from '../fleet/nodes.js';
import type { FleetOptions, HostSettings } from '../fleet/options.js';
import { Expander } from '../hosts/expand.js';
import { splitTargets } from '../hosts/grammar.js';
import { parseTarget } from '../hosts/target.js';
import { findInventory, readInventory } from '../inventory/inventory.js';
import { NodeFinder } from '../inventory/matching.js';
import { distinctHosts, type Node, namedHost } from '../inventory/node.js';
import { TargetReader } from '../inventory/targets.js';
import { agreeing, layered, type Vars } from '../inventory/variables.js';
import { InputError, quoted } from '../support/errors.js';
import { remember } from '../support/memo.js';
import { checkTargets } from './checks.js';
import type { OwnTarget, Targets } from './targets.js';

/** A host that a file loses, or a `!` that spares none, must not go unsaid. */
const warn = (message: string): void => process.emitWarning(message, 'FanshWarning');

/** Two targets that differ only in these are one login. */
const NO_OTHER_LOGIN = { timeoutMs: 0, identityFile: '', passwords: null, hasOwnLogin: null };

/** The hosts that a program's targets stand for. */
export class Roster {
  readonly members: readonly Member[];
  /** The smallest that the inventory sets for any of them. */
  readonly parallel: number | undefined;
  readonly #byNode = new Map<Node, Member>();
  readonly #reader: TargetReader;

  /** A host's own settings win over the fleet's, and those over the inventory's. A login that is given twice is taken once. */
  constructor(
    targets: Targets,
    readonly shared: FleetOptions,
  ) {
    const { config = false, inventory = [] } = shared;
    const ansible = [inventory].flat();
    this.#reader = new TargetReader(
      readInventory(config === true ? findInventory() : config || undefined, warn, ansible),
      warn,
    );
    const expander = new Expander();
    // Without being asked, the library opens no file and runs no program for a name that it is given.
    const nodesOf = (hostlist: string): Node[] =>
      config || ansible.length > 0
        ? distinctHosts(this.#reader.read(hostlist))
        : expander
            .combine(hostlist, warn)
            .map((name) => ({ name, target: parseTarget(name), tags: [], settings: {} }));
    const logins = new Map<string, [Node, Member]>();
    for (const own of checkTargets(targets)) {
      const password = own.password?.replace(/\r?\n$/, '');
      const settings = { ...settingsOf(own, shared), sshConfig: shared.sshConfig, password };
      for (const node of nodesOf(own.host)) {
        const member = memberOfNode({ ...node, vars: layered(varsOf(own), node.vars) }, settings);
        const login = JSON.stringify({ ...member, ...NO_OTHER_LOGIN, name: namedHost(node) });
        const [firstNode, first] = logins.get(login) ?? [node, member];
        logins.set(login, [firstNode, { ...first, vars: agreeing(first.vars, member.vars) }]);
      }
    }
    for (const [node, member] of logins.values()) this.#byNode.set({ ...node, target: member }, member);
    this.members = [...this.#byNode.values()];
    this.parallel = gentlestParallel(this.#byNode.keys());
  }

  /** The inventory's limit for a call on these members, or on all. */
  maxFailures(members: readonly Member[] | undefined): number | undefined {
    const chosen = new Set(members ?? this.members);
    const nodes = [...this.#byNode].flatMap(([node, member]) => (chosen.has(member) ? node : []));
    return strictestMaxFailures(nodes);
  }

  /** Some of the members, in their own order. */
  choose(hosts: string | readonly string[] | undefined): Member[] | undefined {
    if (hosts === undefined) return undefined;
    const terms = [hosts].flat();
    const nodes = [...this.#byNode.keys()];
    const finder = new NodeFinder(nodes, this.#reader.forNames(), undefined);
    const byName = new Map<string, Node[]>();
    for (const node of nodes) remember(byName, node.name, () => []).push(node);
    const chosen = new Set(
      terms.flatMap(splitTargets).flatMap((term) => {
        // A name from a result means that host alone, though `a` would also find `a:2222`.
        const found = byName.get(term) ?? finder.find(term, false);
        if (found.length === 0) throw new InputError(`${quoted(term)} is not in this fleet`);
        return found;
      }),
    );
    return [...this.#byNode].flatMap(([node, member]) => (chosen.has(node) ? member : []));
  }
}

function varsOf({ vars }: OwnTarget): Vars | undefined {
  const values = vars && new Map(Object.entries(vars));
  return values ? (name) => values.get(name)?.toString() : undefined;
}

function settingsOf(own: HostSettings, shared: HostSettings): HostSettings {
  return {
    user: own.user ?? shared.user,
    port: own.port ?? shared.port,
    jumpHost: own.jumpHost ?? shared.jumpHost,
    identityFile: own.identityFile ?? shared.identityFile,
    timeoutMs: own.timeoutMs ?? shared.timeoutMs,
    sshOptions: [...(own.sshOptions ?? []), ...(shared.sshOptions ?? [])],
  };
}
