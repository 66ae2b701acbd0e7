import type { Console } from '../../src/cli/console.js';
import type { Report } from '../../src/executor/status.js';
import type { ExitPolicy } from '../../src/fansh/shared/exit-code.js';
import { INTERRUPTED } from '../../src/fansh/shared/subcommand.js';
import type { Call, Fleet } from '../../src/fleet/fleet.js';
import { distinctNames, formatTarget } from '../../src/hosts/target.js';
import type { Inventory } from '../../src/inventory/inventory.js';
import { type Node, namedHost } from '../../src/inventory/node.js';
import type { Held } from '../../src/output/held-output.js';
import type { Outlet } from '../../src/output/outlet.js';
import { readConfig } from './config.js';
import { Logins, secondsAsMs } from './login.js';
import { selectNodes } from './nodes.js';
import type { Flags } from './options.js';
import { Progress } from './progress.js';
import { hostReport, summaryLine } from './report.js';

/** The selected hosts, and what each subcommand does with them in the same way. Making one contacts none. */
export class Cluster {
  readonly inventory: Inventory;
  readonly nodes: readonly Node[];
  readonly logins: Logins;

  constructor(
    readonly flags: Flags,
    readonly io: Console,
  ) {
    this.inventory = readConfig(flags, this.warn);
    this.nodes = selectNodes(flags, this.inventory, this.warn);
    this.logins = new Logins(flags, io);
  }

  readonly warn = (message: string): void => this.io.warn(message);

  /** For each host, what the names of its files start with. */
  filePrefixes(): string[] {
    return distinctNames(this.nodes.map((node) => namedHost(node).replaceAll(':', '_')));
  }

  /** Resolves to the exit code. */
  async perform(
    policy: ExitPolicy,
    work: (fleet: Fleet, call: Call) => Promise<readonly Report[]>,
  ): Promise<number> {
    const { flags, io } = this;
    const timeoutMs = secondsAsMs(flags, 'timeout', 0);
    await this.logins.askFor(this.nodes);
    const fleet = this.logins.open(this.nodes);
    try {
      const { signal } = io.cancellation;
      const names = this.nodes.map(({ name }) => name);
      const progress = new Progress(names, io);
      if (!flags.has('batch')) io.cancellation.onInterrupt = () => progress.interrupt();
      const call = { signal, timeoutMs, failFast: flags.has('failFast'), sinks: [progress] };
      const results = await work(fleet, call);
      return signal.aborted ? INTERRUPTED : policy(results);
    } finally {
      await fleet.close();
    }
  }

  /** Prints each host that `isShown`, with any output that was held, and then the summary. */
  report(
    results: readonly Report[],
    outlet: Outlet,
    held: readonly Held[] = [],
    isShown: (result: Report) => boolean = () => true,
  ): readonly Report[] {
    for (const [index, result] of results.entries()) {
      const login = formatTarget(this.logins.loginOf(this.nodes[index] as Node));
      if (isShown(result)) void outlet.writeLines(...hostReport(result, login, outlet, held[index]));
    }
    if (!this.flags.has('quiet')) void outlet.writeLines(summaryLine(results));
    return results;
  }
}
