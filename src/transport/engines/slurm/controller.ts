// Questions to Slurm's controller, through its own commands.
import { expand } from '../../../hosts/expand.js';
import { runHelper } from '../../../support/helper-programs.js';
import { printableLine } from '../../../support/printable.js';
import { Unreachable } from '../../connection.js';

export interface SlurmConfig {
  readonly slurmdPort: number;
  /** Jobs share a node's memory by what they ask for. */
  readonly countsMemory: boolean;
  readonly hasProlog: boolean;
  /** Slurm knows a step's processes only by their process group. */
  readonly tracksByGroup: boolean;
}

export interface SlurmNode {
  readonly name: string;
  readonly address: string;
  /** If it has its own. */
  readonly port: number | undefined;
  /** The base state, then its flags, in lower case. */
  readonly state: readonly string[];
  readonly partitions: readonly string[];
  readonly totalMegabytes: number;
  readonly freeMegabytes: number;
}

export interface Partition {
  readonly name: string;
  readonly isDefault: boolean;
  readonly isHidden: boolean;
  readonly state: string;
  readonly minNodes: number;
}

export interface Reservation {
  readonly name: string;
  readonly nodes: ReadonlySet<string>;
  /** No job outside it can start on its nodes now. */
  readonly excludesOthers: boolean;
  /** Its jobs cannot use other nodes. */
  readonly confines: boolean;
}

/** One line of `scontrol --oneliner`. The fields that we read come before those with free text. */
const fieldOf = (line: string, key: string): string | undefined =>
  new RegExp(`(?:^| )${key}=(\\S*)`).exec(line)?.[1];

export class Controller {
  constructor(
    private readonly env: NodeJS.ProcessEnv,
    readonly signal: AbortSignal,
  ) {}

  async ask(program: string, args: readonly string[]): Promise<string[]> {
    const { ok, stdout, stderr } = await runHelper(program, args, { env: this.env, signal: this.signal });
    if (ok) return stdout.split('\n').filter(Boolean);
    const said = printableLine((stderr.trim() || stdout.trim()).split('\n').at(-1) ?? '');
    throw new Unreachable(said.startsWith(program) ? said : `${program}: ${said}`);
  }

  /** The rows of `squeue`, whose format must part the fields with `|`. */
  async queue(...args: string[]): Promise<string[][]> {
    return (await this.ask('squeue', ['--noheader', '--all', ...args])).map((row) => row.split('|'));
  }

  async config(): Promise<SlurmConfig> {
    const lines = (await this.ask('scontrol', ['show', 'config'])).map((line) => line.replace(/ *= */, '='));
    const has = (pattern: RegExp): boolean => lines.some((line) => pattern.test(line));
    return {
      slurmdPort: Number(fieldOf(lines.join(' '), 'SlurmdPort')),
      countsMemory: has(/^SelectTypeParameters=.*MEMORY/i),
      hasProlog: has(/^Prolog(?:Slurmctld)?(?:\[\d+\])?=[^(]/),
      tracksByGroup: has(/^ProctrackType=.*pgid/),
    };
  }

  /** Unlike sinfo, this lists nodes that are in no partition. */
  async nodes(names: ReadonlySet<string>): Promise<SlurmNode[]> {
    return (await this.#show('nodes', 'NodeName')).flatMap(([name, line]) => {
      if (!names.has(name)) return [];
      const number = (key: string): number => Number(fieldOf(line, key) ?? 0);
      const totalMegabytes = number('RealMemory') - number('MemSpecLimit');
      return {
        name,
        address: fieldOf(line, 'NodeAddr') ?? name,
        port: number('Port') || undefined,
        state: (fieldOf(line, 'State') ?? '').toLowerCase().split('+'),
        partitions: fieldOf(line, 'Partitions')?.split(',') ?? [],
        totalMegabytes,
        freeMegabytes: totalMegabytes - number('AllocMem'),
      };
    });
  }

  async partitions(): Promise<Partition[]> {
    return (await this.#show('partitions', 'PartitionName')).map(([name, line]) => ({
      name,
      isDefault: fieldOf(line, 'Default') === 'YES',
      isHidden: fieldOf(line, 'Hidden') === 'YES',
      state: (fieldOf(line, 'State') ?? '').toLowerCase(),
      minNodes: Number(fieldOf(line, 'MinNodes')),
    }));
  }

  async reservations(): Promise<Reservation[]> {
    return (await this.#show('reservations', 'ReservationName')).map(([name, line]) => {
      const [nodes = '', flags = ''] = [fieldOf(line, 'Nodes'), fieldOf(line, 'Flags')];
      return {
        name,
        nodes: new Set(/^\(null\)$|^$/.test(nodes) ? [] : expand(nodes)),
        // It may hold only some cores, or draw its users' jobs in by itself.
        excludesOthers:
          fieldOf(line, 'State') === 'ACTIVE' && !fieldOf(line, 'CoreIDs') && !flags.includes('MAGNETIC'),
        confines: !/FLEX|ANY_NODES/.test(flags),
      };
    });
  }

  async #show(what: string, key: string): Promise<[name: string, line: string][]> {
    const lines = await this.ask('scontrol', ['--all', '--oneliner', 'show', what]);
    return lines.filter((line) => line.startsWith(`${key}=`)).map((line) => [fieldOf(line, key) ?? '', line]);
  }
}
