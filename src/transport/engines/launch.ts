/*
 * One run of an engine. A line belongs to the host whose label the engine gave it, so no host can speak for another.
 *
 *   enrolling -> sent -> draining
 *       \-> called-off
 *
 * An engine that starts all hosts at once begins by `enrolling` them: each reports, and no command has been sent.
 * If any host fails then, the launch is `called-off`, and the others can safely go in a new one. Any other engine
 * begins at `sent`. Once every host has its result, the engine gets a moment of `draining` to end by itself.
 */

import { randomBytes } from 'node:crypto';
import { describeError } from '../../support/errors.js';
import { printableLine } from '../../support/printable.js';
import { runChild } from '../child.js';
import type { Pressure } from '../connection.js';
import { neverLoggedIn } from '../openssh/diagnosis.js';
import { Broadcast, LEAST_BROADCAST_BYTES } from './broadcast.js';
import type { Engine, Route } from './engine.js';
import { type EngineHost, isOpen } from './engine-host.js';
import { type EngineLine, engineLines } from './engine-lines.js';
import { LaunchInput } from './launch-input.js';
import type { StoredInput } from './stored-input.js';
import { Watchdog } from './watchdog.js';
import { wrapperScript } from './wrapper.js';

export interface LaunchPlan {
  readonly engine: Engine;
  readonly route: Route;
  readonly input: StoredInput | undefined;
  readonly directory: string;
  readonly patienceSeconds: number;
  /** A launch on which no host reports soon gives all of them back, to be tried in smaller groups. */
  readonly maySplit: boolean;
}

const LONGEST_QUEUE_BEFORE_SPLIT_SECONDS = 5;
// Our own timer decides first.
const LIMIT_GRACE_SECONDS = 2;
const DRAIN_MS = 3000;
const STOP_MS = 1500;

export class Launch {
  #phase: 'enrolling' | 'called-off' | 'sent' | 'draining' = 'enrolling';
  readonly #id = randomBytes(4).toString('hex');
  readonly #byName: Map<string, EngineHost>;
  readonly #byLabel: Map<string, EngineHost>;
  readonly #input: LaunchInput;
  readonly #watchdog: Watchdog;
  readonly #kill = new AbortController();
  readonly #broadcast: Broadcast | undefined;
  readonly #endBroadcast = new AbortController();
  /** Sent once a second, so that hosts which time out together share one write. */
  readonly #toStop: string[] = [];
  #openHosts: number;
  /** Hosts that have a result, but whose commands may still be running. */
  #abandonedHosts = 0;
  #engineErrors: string[] = [];
  #whyLate: string | undefined;
  #drainTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly hosts: readonly EngineHost[],
    private readonly plan: LaunchPlan,
  ) {
    const { engine, input, patienceSeconds } = plan;
    this.#byName = new Map(hosts.map((host) => [host.name, host]));
    this.#byLabel = engine.startsAllAtOnce ? new Map() : this.#byName;
    this.#broadcast = this.#broadcastOfInput();
    this.#input = new LaunchInput(hosts, input, engine.startsAllAtOnce, this.#broadcast);
    this.#watchdog = new Watchdog(hosts, { patienceSeconds, inputBytes: input?.size ?? 0 });
    this.#openHosts = hosts.length;
    const onEnd = (host: EngineHost): void => this.#hostEnded(host);
    for (const host of hosts) {
      host.onEnd = onEnd;
      host.awaitsCauseOfKill = engine.killIn !== undefined;
    }
  }

  /** Resolves to the hosts that are certain not to have started, and that another launch may take. All others have ended. */
  async run(): Promise<EngineHost[]> {
    const { engine, route, directory, patienceSeconds, maySplit } = this.plan;
    const { delivery, needsNames } = this.#input;
    const limitSeconds = engine.startsAllAtOnce ? undefined : limitSecondsOf(this.hosts);
    const command = route.command({
      hosts: [...this.#byName.keys()],
      script: wrapperScript(this.#id, this.#watchdog.heartbeatSeconds, delivery, limitSeconds),
      needsNames,
      id: this.#id,
      directory,
      queueSeconds: Math.ceil(
        maySplit
          ? Math.min(patienceSeconds / 2, LONGEST_QUEUE_BEFORE_SPLIT_SECONDS)
          : 2 * (patienceSeconds + LIMIT_GRACE_SECONDS),
      ),
    });
    if (!engine.startsAllAtOnce) this.#send();
    const timer = setInterval(() => this.#tick(), 1000);
    const exitCode = await runChild({
      ...command,
      input: typeof delivery === 'object' ? undefined : this.#input,
      output: engineLines(
        this.#id,
        (line) => this.#take(line),
        (wait) => this.#watchdog.pauseFor(wait),
      ),
      signal: this.#kill.signal,
    }).then(
      (exit) => exit.exitCode,
      (error: unknown) => {
        if (!this.#kill.signal.aborted) this.#engineErrors.push(describeError(error));
        return undefined;
      },
    );
    clearInterval(timer);
    clearTimeout(this.#drainTimer);
    this.#endInput();
    const unstarted = this.#settleOpenHosts(this.#engineErrors.join('; ') || `${command.program} has ended`);
    if (exitCode !== 0) await route.cleanUp?.(this.#id);
    return unstarted;
  }

  #broadcastOfInput(): Broadcast | undefined {
    const { route, input } = this.plan;
    const { broadcast } = route;
    if (!broadcast || !input || input.size < LEAST_BROADCAST_BYTES) return undefined;
    return new Broadcast(this.hosts, (inbox) => {
      const sending = broadcast(input.path, inbox, this.#endBroadcast.signal);
      void this.#watchdog.pauseFor(sending);
      return sending;
    });
  }

  #endInput(): void {
    this.#input.end();
    this.#endBroadcast.abort();
  }

  get #isSent(): boolean {
    return this.#phase === 'sent' || this.#phase === 'draining';
  }

  #send(): void {
    this.#phase = 'sent';
    for (const host of this.hosts) if (isOpen(host)) host.watcher?.commandSent();
    this.#input.release();
  }

  #callOff(): void {
    this.#phase = 'called-off';
    this.#kill.abort();
  }

  #drain(): void {
    this.#phase = 'draining';
    this.#endInput();
    // A gateway cannot stop one host alone. Once none is wanted any more, they all are.
    const stopMs = this.plan.engine.startsAllAtOnce ? STOP_MS : 0;
    this.#drainTimer = setTimeout(() => this.#kill.abort(), this.#abandonedHosts > 0 ? stopMs : DRAIN_MS);
  }

  #hostEnded(host: EngineHost): void {
    this.#watchdog.progressed();
    this.#broadcast?.hear(host, '');
    if (host.signal.aborted) {
      this.#toStop.push(host.name);
      this.#abandonedHosts++;
    }
    if (!this.#isSent) this.#callOff();
    else if (--this.#openHosts === 0) this.#drain();
  }

  /** The engine has ended, and left these without a result. */
  #settleOpenHosts(why: string): EngineHost[] {
    const open = this.hosts.filter(isOpen);
    for (const host of this.hosts) host.onEnd = undefined;
    if (this.#isSent) {
      for (const host of open) host.lose(this.#watchdog.whyReportedDead(host) ?? why);
      return [];
    }
    // If some failed by name the others deserve another try, and otherwise only those that did answer.
    const someFailed = open.length < this.hosts.length;
    const answered = open.filter(({ phase }) => phase === 'ready').length;
    const sparesAll = someFailed || (answered === 0 && this.plan.maySplit);
    for (const host of open) {
      if (sparesAll || (host.phase === 'ready' && answered < open.length)) host.phase = 'waiting';
      else host.refuse(this.#whyLate ?? why);
    }
    return open.filter(({ phase }) => phase === 'waiting');
  }

  #take({ stream, whole, label, text, report }: EngineLine): Pressure {
    const complaint = stream === 'stderr' ? this.plan.engine.complaint(whole) : undefined;
    if (complaint) return void this.#engineGaveUp(complaint.host, complaint.why);
    if (report?.kind === 'R' && this.#phase === 'enrolling') this.#enrol(label, report.value);
    const host = this.#byLabel.get(label);
    if (!host) {
      if (stream === 'stderr' && whole.trim())
        this.#engineErrors = [...this.#engineErrors.slice(-1), printableLine(whole.slice(0, 300))];
      return undefined;
    }
    if (!report) {
      host.killedBecause ??= this.plan.engine.killIn?.(text);
      return void host.hear(text);
    }
    this.#watchdog.heard(host, report.kind, whole.length);
    if (report.kind === 'I' && this.#broadcast) return void this.#broadcast.hear(host, report.value);
    const pressure = host.take(report.kind, report.value);
    if (host.isComplete && isOpen(host)) this.#watchdog.reportDead(host, 'it was killed');
    return pressure;
  }

  /** Binds a label to a host, before any command has run that could lie. The order goes out once all are there, each once. */
  #enrol(label: string, name: string): void {
    const host = this.#byName.get(name);
    if (host?.phase !== 'waiting' || this.#byLabel.has(label)) {
      const why = `${this.plan.engine.name} started a task that was not asked for, on ${printableLine(name)}`;
      for (const each of this.hosts) each.refuse(why);
    } else if (this.#byLabel.set(label, host).size === this.hosts.length) this.#send();
  }

  #engineGaveUp(name: string, why: string): void {
    const host = this.#byName.get(name);
    if (!host || host.phase === 'ended') return;
    host.killedBecause ??= this.plan.engine.killIn?.(why);
    const isUnsent = !this.#isSent || (host.phase === 'waiting' && neverLoggedIn(host.lastMessage));
    if (isUnsent) host.refuse(host.lastMessage || why);
    else this.#watchdog.reportDead(host, host.lastMessage || why);
  }

  #tick(): void {
    for (const name of this.#toStop.splice(0)) this.#input.stop(name);
    if (!this.#watchdog.tick()) return;
    if (this.#phase === 'enrolling') {
      if (this.#watchdog.secondsWithoutProgress > this.plan.patienceSeconds)
        void this.#watchdog.pauseFor(this.#giveUpWaiting());
    } else if (this.#phase === 'sent') {
      for (const [host, why] of this.#watchdog.overdue()) {
        if (isOpen(host)) this.#abandonedHosts++;
        host.lose(why);
      }
      if (this.#watchdog.isAnyQuiet) void this.#watchdog.pauseFor(this.#excuseIfSuspended());
    }
  }

  async #giveUpWaiting(): Promise<void> {
    this.#whyLate = await this.plan.route.whyLate?.(this.#id, this.plan.patienceSeconds);
    if (this.#phase === 'enrolling') this.#callOff();
  }

  async #excuseIfSuspended(): Promise<void> {
    if (await this.plan.route.isSuspended?.(this.#id)) this.#watchdog.excuseSilence();
  }
}

function limitSecondsOf(hosts: readonly EngineHost[]): number | undefined {
  const longestMs = hosts.reduce((most, { timeoutMs }) => Math.max(most, timeoutMs || Infinity), 0);
  return longestMs < 2 ** 31 ? Math.ceil(longestMs / 1000) + LIMIT_GRACE_SECONDS : undefined;
}
