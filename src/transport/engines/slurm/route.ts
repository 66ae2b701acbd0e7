// One srun, on nodes that run in the same place.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { shellQuote } from '../../../support/programs.js';
import { oneLine } from '../../../support/shell-program.js';
import { capture } from '../../capture.js';
import type { Inbox } from '../broadcast.js';
import type { EngineCommand, LaunchRequest, Route } from '../engine.js';
import { Controller, type SlurmConfig } from './controller.js';
import AS_A_LOGIN from './login.sh';
import type { SlurmRequest } from './request.js';
import type { Group } from './survey.js';

const QUESTION_MS = 5000;

// No task's end or death may end the others. The login changes directory itself, since srun would fall back on /tmp.
const OURS =
  '--ntasks-per-node=1 --label --input=all --output=all --error=all --chdir=/ --kill-on-bad-exit=0 --wait=0 --no-kill --quiet';

const nameOf = (launchId: string): string => `fansh-${launchId}`;

export class SlurmRoute implements Route {
  readonly hosts: readonly string[];
  readonly allocates: boolean;
  readonly broadcast: Route['broadcast'];

  constructor(
    private readonly group: Group,
    private readonly request: SlurmRequest,
    private readonly config: SlurmConfig,
  ) {
    this.hosts = group.hosts;
    this.allocates = group.job === 'new';
    // sbcast needs a job, and numbers the steps of a heterogeneous one otherwise than its tasks do.
    const isPlainJob = group.job !== undefined && !group.flags.some((flag) => flag.startsWith('--het-group'));
    this.broadcast = isPlainJob ? this.#sbcast.bind(this) : undefined;
  }

  command({ hosts, script, id, directory, queueSeconds }: LaunchRequest): EngineCommand {
    const { flags, env, exported, umask } = this.request;
    const list = join(directory, `nodes-${id}`);
    writeFileSync(list, `${hosts.join('\n')}\n`);
    const settings = Object.entries({
      exported: exported.toUpperCase() === 'NONE' ? '' : 'y',
      mask: umask,
      fansh_directory: this.request.directory ?? '',
      fansh_one_group: this.config.tracksByGroup ? 'y' : '',
    }).map(([name, value]) => `${name}=${shellQuote(value)}`);
    const args = [
      ...(env.SLURM_MPI_TYPE ? [] : ['--mpi=none']),
      '--propagate=NONE',
      ...flags,
      // It is there twice, in case the user's last flag swallows a word.
      ...Array(2).fill(`--job-name=${nameOf(id)}`),
      ...this.group.flags,
      ...(this.allocates ? [`--immediate=${queueSeconds}`] : []),
      ...[
        `--nodes=${hosts.length}`,
        `--ntasks=${hosts.length}`,
        `--nodelist=${list}`,
        `--export=${exported}`,
      ],
      ...OURS.split(' '),
      ...['/bin/sh', '-c', `${settings.join(' ')}; ${oneLine(AS_A_LOGIN)}; ${script}`],
    ];
    return { program: 'srun', args, env };
  }

  async whyLate(id: string, seconds: number): Promise<string> {
    const [state, reason] = await this.#jobState(id);
    if (state === 'PENDING') return `a job on the node was still waiting after ${seconds} s (${reason})`;
    if (!this.config.hasProlog) return `the node did not answer in ${seconds} s`;
    return `the node was still in its Prolog after ${seconds} s${reason === 'Prolog' ? '' : ', or its slurmd hangs'}`;
  }

  async isSuspended(id: string): Promise<boolean> {
    const [state] = await this.#jobState(id);
    return state === 'SUSPENDED' || state === 'STOPPED';
  }

  /** Only the job or step of our name. */
  async cleanUp(id: string): Promise<void> {
    const rows = await this.#queue(id, '--format=%i|%j', ...(this.allocates ? [] : ['--steps']));
    const ours = rows.flatMap(([number = '', name]) =>
      name === nameOf(id) && (this.allocates || number.includes('.')) ? number : [],
    );
    if (ours.length > 0)
      await this.#controller()
        .ask('scancel', ours)
        .catch(() => {});
  }

  /** To the nodes of our own step, and no others of the job. */
  #sbcast(file: string, { step, path }: Inbox, signal: AbortSignal): Promise<boolean> {
    const own = Object.entries(this.request.env).filter(([name]) => !name.startsWith('SBCAST_'));
    const args = ['--force', `--jobid=${step}`, file, path];
    return capture('sbcast', args, { env: Object.fromEntries(own), signal }).then(
      ({ ok }) => ok,
      () => false,
    );
  }

  async #jobState(id: string): Promise<string[]> {
    const { job } = this.group;
    const rows = await this.#queue(id, '--format=%T|%r|%A');
    return rows.find(([, , own]) => job === 'new' || own === job?.id) ?? [];
  }

  /** Empty if there is no job, or no answer. */
  async #queue(id: string, ...args: string[]): Promise<string[][]> {
    const { job } = this.group;
    if (!job) return [];
    const which = job === 'new' ? `--name=${nameOf(id)}` : `--jobs=${job.id}`;
    return this.#controller()
      .queue(which, ...args)
      .catch(() => []);
  }

  #controller(): Controller {
    return new Controller(this.request.env, AbortSignal.timeout(QUESTION_MS));
  }
}
