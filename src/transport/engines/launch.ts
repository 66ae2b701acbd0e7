/*
 * One run of an engine. A line belongs to the host whose label the engine gave it, so no host can speak for
 * another. Engines may wait for ever on a node that has died, so hosts send a pulse, and one that falls silent is
 * given up. Silence is counted only in seconds in which a pulse could have got through.
 */

import { randomBytes } from 'node:crypto';
import { describeError } from '../../support/errors.js';
import { printableLine } from '../../support/printable.js';
import { Queue } from '../../support/queue.js';
import { runChild } from '../child.js';
import type { Output, Pressure, StreamName } from '../connection.js';
import { neverLoggedIn } from '../openssh/diagnosis.js';
import type { Engine, Route } from './engine.js';
import type { Passenger } from './passenger.js';
import type { StoredInput } from './stored-input.js';
import { orderText, wrapperScript } from './wrapper.js';

export interface LaunchPlan {
  readonly engine: Engine;
  readonly route: Route;
  readonly input: StoredInput | undefined;
  readonly directory: string;
  readonly patienceSeconds: number;
}

const LONGEST_LINE = 64 * 1024;
const LONGEST_INLINE_COMMAND = 32 * 1024;
const BUSY_BYTES_PER_SECOND = 64 * 1024;
const MOST_PULSES_PER_SECOND = 2000;
const MISSED_PULSES = 5;
const STRAGGLER_SECONDS = 10;
const SLOWEST_INPUT_BYTES_PER_SECOND = 1_000_000;
// Our own timer decides first.
const LIMIT_GRACE_SECONDS = 2;
const LINGER_MS = 3000;
const STOP_MS = 1500;

export class Launch {
  readonly #id = randomBytes(4).toString('hex');
  readonly #byHost: ReadonlyMap<string, Passenger>;
  readonly #byLabel: Map<string, Passenger>;
  readonly #stop = new AbortController();
  readonly #partial = { stdout: '', stderr: '' };
  readonly #pulseSeconds: number;
  readonly #go = new Queue<void>();
  readonly #stops = new Queue<string>();
  readonly #doomed = new Map<Passenger, { why: string; at: number }>();
  readonly #unwanted: string[] = [];
  #left: number;
  #isAbandoned = false;
  #isSent: boolean;
  #lastWords: string[] = [];
  #clock = { age: 0, now: 0, progressAt: 0, busyBytes: 0, holds: 0 };
  #linger: NodeJS.Timeout | undefined;

  constructor(
    private readonly passengers: readonly Passenger[],
    private readonly plan: LaunchPlan,
  ) {
    this.#byHost = new Map(passengers.map((each) => [each.host, each]));
    this.#byLabel = new Map(plan.engine.startsAllAtOnce ? [] : this.#byHost);
    this.#isSent = !plan.engine.startsAllAtOnce;
    this.#left = passengers.length;
    this.#pulseSeconds = Math.max(3, Math.ceil(passengers.length / MOST_PULSES_PER_SECOND));
    const onEnd = (passenger: Passenger): void => this.#oneEnded(passenger);
    for (const passenger of passengers) passenger.onEnd = onEnd;
  }

  /** Resolves to the hosts that are certain not to have started, and that another launch may take. All others have ended. */
  async run(): Promise<Passenger[]> {
    const { passengers, plan } = this;
    const commands = new Map(passengers.map(({ host, request }) => [host, request.command.join(' ')]));
    const [shared, other] = new Set(commands.values());
    const isInline =
      this.#isSent &&
      other === undefined &&
      !plan.input &&
      Buffer.byteLength(shared ?? '') < LONGEST_INLINE_COMMAND;
    const order = orderText(
      other === undefined ? new Map([['*', shared ?? '']]) : commands,
      plan.input?.size ?? 0,
    );
    const command = plan.route.command({
      hosts: [...commands.keys()],
      script: wrapperScript(
        this.#id,
        this.#pulseSeconds,
        isInline ? { command: shared ?? '' } : this.#isSent ? 'order' : 'order-then-stops',
        plan.engine.startsAllAtOnce ? undefined : limitSecondsOf(passengers),
      ),
      needsNames: other !== undefined,
      id: this.#id,
      directory: plan.directory,
    });
    if (this.#isSent) this.#go.push();
    const output: Output = { notice: () => {}, write: (stream, chunk) => this.#receive(stream, chunk) };
    const timer = setInterval(() => this.#tick(), 1000);
    const ended = await runChild({
      ...command,
      input: isInline ? undefined : this.#sending(order),
      output,
      signal: this.#stop.signal,
    }).then(
      ({ exitCode }) => exitCode,
      (error: unknown) => void (this.#stop.signal.aborted || this.#lastWords.push(describeError(error))),
    );
    clearInterval(timer);
    clearTimeout(this.#linger);
    this.#go.end();
    this.#stops.end();
    const spared = this.#account(this.#lastWords.join('; ') || `${command.program} has ended`);
    if (ended !== 0) await plan.route.cleanUp?.(this.#id);
    return spared;
  }

  async *#sending(order: string): AsyncGenerator<Uint8Array> {
    for await (const _ of this.#go) {
      yield Buffer.from(order);
      for await (const chunk of this.plan.input?.read() ?? []) {
        // Cut short, the order starts nothing.
        if (this.#left === 0) return;
        yield chunk;
      }
      if (this.plan.engine.startsAllAtOnce)
        for await (const hosts of this.#stops.batches()) yield Buffer.from(`${hosts.join('\n')}\n`);
      return;
    }
  }

  /** Ends those that the engine has left without a result. */
  #account(why: string): Passenger[] {
    const open = this.passengers.filter(({ state }) => state !== 'ended');
    for (const passenger of this.passengers) passenger.onEnd = undefined;
    if (this.#isSent) {
      for (const passenger of open) passenger.lose(this.#doomed.get(passenger)?.why ?? why);
      return [];
    }
    // If some were blamed by name the others deserve another try, and otherwise only those that did answer.
    const isBlamed = open.length < this.passengers.length;
    const isAllReady = open.every(({ state }) => state === 'ready');
    for (const passenger of open) {
      if (isBlamed || (passenger.state === 'ready' && !isAllReady)) passenger.state = 'waiting';
      else passenger.refuse(passenger.noise || (this.#stop.signal.aborted ? 'the node did not answer' : why));
    }
    return open.filter(({ state }) => state === 'waiting');
  }

  #oneEnded(passenger: Passenger): void {
    const { startsAllAtOnce } = this.plan.engine;
    this.#clock.progressAt = this.#clock.now;
    this.#left--;
    if (passenger.request.signal.aborted) this.#unwanted.push(passenger.host);
    this.#isAbandoned ||= passenger.request.signal.aborted;
    if (!this.#isSent) this.#stop.abort();
    if (this.#left > 0) return;
    this.#stops.end();
    // A gateway cannot stop one host alone. Once none is wanted any more, they all are.
    const graceMs = !this.#isAbandoned ? LINGER_MS : startsAllAtOnce ? STOP_MS : 0;
    this.#linger = setTimeout(() => this.#stop.abort(), graceMs);
  }

  #receive(stream: StreamName, chunk: Buffer): Pressure {
    const lines = (this.#partial[stream] + chunk.toString('latin1')).split('\n');
    this.#partial[stream] = (lines.pop() ?? '').slice(0, LONGEST_LINE);
    const waits = new Set(lines.map((line) => this.#take(stream, line)).filter(Boolean));
    if (waits.size === 0) return undefined;
    this.#clock.holds++;
    return Promise.all(waits).then(() => void this.#clock.holds--);
  }

  #take(stream: StreamName, line: string): Pressure {
    const colon = line.indexOf(': ');
    const [label, text] = [line.slice(0, Math.max(0, colon)).trimStart(), line.slice(colon + 2)];
    const isFramed = stream === 'stdout' && text.startsWith(this.#id);
    const [kind, rest] = [text.charAt(this.#id.length), text.slice(this.#id.length + 1)];
    const complaint = stream === 'stderr' ? this.plan.engine.complaint(line) : undefined;
    if (complaint) return void this.#blame(complaint.host, complaint.why);
    if (isFramed && kind === 'R' && !this.#isSent) this.#enrol(label, rest);
    const passenger = this.#byLabel.get(label);
    if (!passenger) {
      if (stream === 'stderr' && line.trim())
        this.#lastWords = [...this.#lastWords.slice(-1), printableLine(line.slice(0, 300))];
      return undefined;
    }
    if (!isFramed) return void passenger.hear(text);
    passenger.heardAt = this.#clock.now;
    if (kind === 'H' || kind === 'R') passenger.pulseAt = this.#clock.age;
    if (kind === 'o' || kind === 'e') {
      // While its own pulses come on time, a host's output is holding up nobody's.
      if (this.#clock.age - passenger.pulseAt > this.#pulseSeconds + 1) this.#clock.busyBytes += line.length;
    } else if (kind !== 'H') this.#clock.progressAt = this.#clock.now;
    return passenger.take(kind, rest);
  }

  /** Binds a label to a host, before any command has run that could lie. The order goes out once all are there, each once. */
  #enrol(label: string, name: string): void {
    const passenger = this.#byHost.get(name);
    if (this.#stop.signal.aborted) return;
    if (passenger?.state !== 'waiting' || this.#byLabel.has(label)) {
      for (const each of this.passengers)
        each.refuse(
          `${this.plan.engine.name} started a task that was not asked for, on ${printableLine(name)}`,
        );
      return;
    }
    this.#isSent = this.#byLabel.set(label, passenger).size === this.passengers.length;
    if (this.#isSent) this.#go.push();
  }

  #blame(host: string, why: string): undefined {
    const passenger = this.#byHost.get(host);
    if (passenger?.state === 'ended' || !passenger) return;
    const isUnsent = !this.#isSent || (passenger.state === 'waiting' && neverLoggedIn(passenger.noise));
    if (isUnsent) passenger.refuse(passenger.noise || why);
    // The engine's two streams are not in step: the host's last lines may still come.
    else this.#doomed.set(passenger, { why: passenger.noise || why, at: this.#clock.now });
  }

  #tick(): void {
    for (const host of this.#unwanted.splice(0)) this.#stops.push(host);
    const clock = this.#clock;
    const isBusy = clock.holds > 0 || clock.busyBytes > BUSY_BYTES_PER_SECOND;
    clock.busyBytes = 0;
    clock.age++;
    if (isBusy) return;
    const [now, silence] = [++clock.now, this.#pulseSeconds * MISSED_PULSES];
    for (const [passenger, { why, at }] of this.#doomed)
      if (now - Math.max(at, passenger.heardAt) > 1 && this.#doomed.delete(passenger))
        this.#giveUp(passenger, why);
    if (!this.#isSent) {
      if (now - clock.progressAt > (this.#byLabel.size > 0 ? STRAGGLER_SECONDS : this.plan.patienceSeconds))
        this.#stop.abort();
      return;
    }
    const underWay = this.passengers.filter(({ state }) => state === 'ready' || state === 'started');
    for (const passenger of underWay)
      if (now - passenger.heardAt > silence)
        this.#giveUp(passenger, 'the host, or the way to it, fell silent');
    const overdue = now - clock.progressAt - this.plan.patienceSeconds - silence;
    const unstarted = underWay.filter(({ state }) => state === 'ready');
    if (overdue > (unstarted.length * (this.plan.input?.size ?? 0)) / SLOWEST_INPUT_BYTES_PER_SECOND)
      for (const passenger of unstarted) this.#giveUp(passenger, 'its command or input never reached it');
    // Hosts may queue behind others at a gateway, but not behind none.
    if (underWay.length === 0 && overdue > 0)
      for (const passenger of this.passengers)
        this.#giveUp(passenger, 'nothing came from the host, or from its gateway');
  }

  #giveUp(passenger: Passenger, why: string): void {
    this.#isAbandoned ||= passenger.state !== 'ended';
    passenger.lose(why);
  }
}

function limitSecondsOf(passengers: readonly Passenger[]): number | undefined {
  const longestMs = passengers.reduce((most, { timeoutMs }) => Math.max(most, timeoutMs || Infinity), 0);
  return longestMs < 2 ** 31 ? Math.ceil(longestMs / 1000) + LIMIT_GRACE_SECONDS : undefined;
}
