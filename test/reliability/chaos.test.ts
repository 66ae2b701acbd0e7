import { existsSync } from 'node:fs';
import fc from 'fast-check';
import { test } from 'vitest';
import { HELD_SECONDS, manualClock } from '../lab/clock.js';
import { embeddedKey, startEmbedded } from '../lab/embedded.js';
import { watchLeftovers } from '../lab/faults.js';
import { client, envOfWay, WAYS } from '../lab/lab.js';
import { BEHAVIOURS, isHanging, REFUSALS, SAID, SUCCEEDING } from '../lab/misbehaving.js';
import { sleep } from '../lab/proxy.js';
import { verdicts } from '../lab/run.js';
import { readFiles, scratch, waitFor } from '../lab/scratch.js';

const FATES = Object.keys({ ...BEHAVIOURS, ...REFUSALS });
// Hosts that share a thread can harm each other most. Over OpenSSH, each has a process of its own.
const ROUNDS = { native: 4, workers: 2, openssh: 1 };

/** Each round has every fate once, and as many healthy hosts, in a seeded order. */
function fatesOf(rounds) {
  const names = Array.from({ length: rounds }, () => FATES.flatMap((name) => [name, 'healthy'])).flat();
  const [shuffled] = fc.sample(fc.shuffledSubarray(names, { minLength: names.length }), 1);
  return new Map(shuffled.map((name, index) => [`127.6.${index >> 7}.${(index & 127) + 1}`, name]));
}

test.concurrent.for(WAYS)(
  'hosts with every kind of fault, side by side, keep the five rules over %s',
  async (transport, { expect }) => {
    const fates = fatesOf(ROUNDS[transport]);
    const key = embeddedKey();
    const commands = [];
    const clock = manualClock();
    const cwd = scratch({ hosts: [...fates.keys()].join('\n') });
    // A host's time is up once it hangs, and what it said before has been stored.
    const timeOut = async (address) => {
      const name = fates.get(address);
      if (!isHanging(name)) return;
      if (name in BEHAVIOURS) await waitFor(() => existsSync(`${cwd}/out/${address}`));
      // Let the fault show first. No result depends on this.
      await sleep(300);
      clock.expire([...fates.keys()].indexOf(address));
    };
    const server = await startEmbedded({
      key,
      addresses: [...fates.keys()],
      onConnection(session) {
        void timeOut(session.address);
        return REFUSALS[fates.get(session.address)]?.(session) && 'handled';
      },
      onCommand(session) {
        commands.push(session.address);
        BEHAVIOURS[fates.get(session.address)](session);
      },
    });
    const leftovers = watchLeftovers();
    // The input is more than a channel holds, and no host reads it.
    const options = {
      cwd,
      input: Buffer.alloc(transport === 'openssh' ? 1000 : 2_200_000),
      env: { ...leftovers.env, ...clock.env, ...envOfWay(transport) },
    };
    const { code, stdout } = await client(server, { key }).run(
      [
        'pssh',
        '-h',
        'hosts',
        '-p',
        `${16 * ROUNDS[transport]}`,
        '-t',
        `${HELD_SECONDS}`,
        '-o',
        'out',
        '-I',
        'work',
      ],
      options,
    );

    const reported = verdicts(stdout).map((line) => line.split(' '));
    const hostsThat = (chosen) =>
      [...fates].flatMap(([host, name]) => (chosen(name) ? `${host} ${name}` : [])).sort();
    const named = (hosts) => hosts.map((host) => `${host} ${fates.get(host)}`).sort();
    // 1. One result each, and one command at most.
    expect(named(reported.map(([, host]) => host))).toEqual(hostsThat(() => true));
    expect(named(commands)).toEqual(hostsThat((name) => name in BEHAVIOURS));
    // 2 and 4. Exactly the sound hosts succeed.
    expect(named(reported.flatMap(([verdict, host]) => (verdict === '[SUCCESS]' ? host : [])))).toEqual(
      hostsThat((name) => SUCCEEDING.includes(name)),
    );
    expect(code).toBe(3);
    // 3. What came before a fault is there.
    expect(readFiles(`${cwd}/out`)).toEqual(Object.fromEntries(commands.map((host) => [host, SAID])));
    // 5.
    await leftovers.expectNone();
  },
);
