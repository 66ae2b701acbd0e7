import { accessSync, constants } from 'node:fs';
import type { Console } from '../../src/cli/console.js';
import { oneOf } from '../../src/cli/options.js';
import { askSecret, hasTerminal } from '../../src/cli/prompt.js';
import { Fleet } from '../../src/fleet/fleet.js';
import type { Member } from '../../src/fleet/member.js';
import { gentlestParallel, memberOfNode } from '../../src/fleet/nodes.js';
import { parsePort, type Target } from '../../src/hosts/target.js';
import type { Node } from '../../src/inventory/node.js';
import { aboutFile, InputError, located, quoted, UsageError } from '../../src/support/errors.js';
import { wholeNumber } from '../../src/support/numbers.js';
import { printableLine } from '../../src/support/printable.js';
import { needsPassphrase } from '../../src/transport/locked-key.js';
import { describeRoute } from '../../src/transport/ssh-connector.js';
import type { Remedies } from '../../src/views/causes.js';
import type { Flags } from './options.js';

const USUAL_PARALLEL = 10;

export const REMEDIES: Remedies = {
  login: '-l and -i',
  trust: 'give --strict-host-key-checking accept-new',
  password: '--password',
};

export function secondsAsMs(
  flags: Flags,
  name: 'timeout' | 'connectTimeout',
  least: number,
): number | undefined {
  const seconds = wholeNumber(flags.find(name), least);
  return seconds && seconds * 1000;
}

function sshOptionsOf(flags: Flags): string[] {
  const mode = flags.last('hostKeys');
  if (mode !== undefined && !['yes', 'no', 'accept-new'].includes(mode))
    throw new UsageError(`--strict-host-key-checking needs yes, no or accept-new, not ${quoted(mode)}`);
  const family = oneOf(flags, 'four', 'six');
  const options = {
    StrictHostKeyChecking: mode,
    AddressFamily: family && (family === 'four' ? 'inet' : 'inet6'),
    ServerAliveInterval: wholeNumber(flags.find('aliveInterval'), 0),
    ServerAliveCountMax: wholeNumber(flags.find('aliveCount'), 0),
    ForwardX11: flags.has('noX11') ? 'no' : undefined,
    RequestTTY: oneOf(flags, 'terminal', 'noTerminal') === 'noTerminal' ? 'no' : undefined,
    LogLevel: flags.has('quiet') ? 'ERROR' : undefined,
  };
  return [
    ...Object.entries(options).flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`)),
    ...flags.all('sshOption'),
  ];
}

function checkHops({ name, jumpHost, fallbackJump }: Member): void {
  const most = Number(/^\d+$/.exec(process.env.BSSH_MAX_JUMP_HOSTS ?? '')) || Infinity;
  if ((jumpHost ?? fallbackJump?.chain ?? '').split(',').length > most)
    throw new InputError(`${name} has more jump hosts than the ${most} that BSSH_MAX_JUMP_HOSTS allows`);
}

/** Makes the fleets of one call of bssh, with its flags and the secrets that were asked for. */
export class Logins {
  /** By each host's name, once ssh has said who logs in there. */
  readonly #resolved = new Map<string, Target>();
  #password: string | undefined;
  #passphrase: string | undefined;

  constructor(
    private readonly flags: Flags,
    private readonly io: Console,
  ) {
    for (const path of [flags.last('identity'), flags.last('sshConfig')])
      if (path !== undefined && path !== 'none') aboutFile(path, () => accessSync(path, constants.R_OK));
  }

  /** Asks for the password, and for the passphrase of the key that these nodes would need. */
  async askFor(nodes: readonly Node[]): Promise<void> {
    const keys = new Set(this.#membersOf(nodes).flatMap(({ identityFile }) => identityFile ?? []));
    if (this.flags.has('password')) this.#password = await askSecret('Password: ');
    for (const key of hasTerminal() ? keys : [])
      if (this.#passphrase === undefined && (await needsPassphrase(key)))
        this.#passphrase = await askSecret(`Passphrase for ${printableLine(key)}: `);
  }

  /** The user and the port are left out where they are not known. */
  loginOf({ name, target }: Node): Target {
    return this.#resolved.get(name) ?? target;
  }

  open(nodes: readonly Node[], parallel?: number): Fleet {
    const { flags, io } = this;
    return new Fleet(this.#membersOf(nodes), {
      parallel:
        parallel ?? wholeNumber(flags.find('parallel'), 1) ?? gentlestParallel(nodes) ?? USUAL_PARALLEL,
      connectTimeoutMs: secondsAsMs(flags, 'connectTimeout', 1),
      sshConfig: flags.last('sshConfig'),
      password: this.#password,
      passphrase: this.#passphrase,
      trustsNewHosts: true,
      // Its manual says of --fail-fast alone that running commands are ended.
      signalsOn: ['fail-fast'],
      onSettings: ({ target: { name, host } }, settings) =>
        void this.#resolved.set(name, { host, user: settings.get('user'), port: settings.number('port') }),
      onRoute: flags.has('verbose') ? (host, route) => io.warn(describeRoute(host, route)) : undefined,
      onWarning: (message) => io.warn(message),
    });
  }

  #membersOf(nodes: readonly Node[]): Member[] {
    const { flags } = this;
    const port = flags.find('port');
    const given = {
      user: flags.last('user'),
      port: port && located(port.source, () => parsePort(port.value)),
      identityFile: flags.last('identity'),
      jumpHost: flags.last('jump'),
      sshConfig: flags.last('sshConfig'),
      sshOptions: sshOptionsOf(flags),
    };
    const members = nodes.map((node) => memberOfNode(node, given));
    for (const member of members) checkHops(member);
    return members;
  }
}
