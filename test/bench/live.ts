import { sleep } from '../lab/proxy.js';
import { median, settings } from './measure.js';
import { idleFleet } from './scale.js';

/** One run on a terminal of 200 by 50. With the live view, help is opened and closed all the while. */
async function timeRun(lab, live) {
  const command = `stty cols 200 rows 50; exec fansh run ${live ? '--live' : ''} --parallel 500 'n[1-1000]' chatter`;
  const started = performance.now();
  const session = lab.start(['script', '-qefc', command, '/dev/null'], {
    keepInput: true,
    env: { TERM: 'xterm' },
  });
  let fresh = '';
  let heard = () => {};
  let ended;
  session.child.stdout.on('data', (chunk) => {
    fresh += chunk;
    if (/done in|hosts succeeded/.test(fresh)) ended ??= performance.now();
    heard();
  });
  const until = (text) =>
    new Promise((resolve) => {
      heard = () => fresh.includes(text) && resolve();
      heard();
    });
  const keyMs = [];
  await until(live ? 'Consensus' : 'hosts succeeded');
  while (live && !ended) {
    for (const [sign, pauseMs] of [
      ['this help', 0],
      ['Tab next difference', 300],
    ]) {
      fresh = '';
      const pressed = performance.now();
      session.child.stdin.write('?');
      await until(sign);
      keyMs.push(performance.now() - pressed);
      await sleep(pauseMs);
    }
  }
  if (live) session.child.stdin.write('q');
  const { code, stdout } = await session.done;
  if (code !== 0 || !stdout.includes('1000 of 1000 hosts succeeded'))
    throw new Error(`not every host succeeded: ${stdout.slice(-500)}`);
  return { seconds: (ended - started) / 1000, keyMs };
}

export const scenarios = {
  async live() {
    const lab = await idleFleet();
    const rounds = settings.rounds ?? 5;
    const [plain, live] = [[], []];
    for (let round = 0; round < rounds; round++)
      for (const runs of [plain, live]) runs.push(await timeRun(lab, runs === live));
    const [without, withView] = [plain, live].map((runs) => median(runs.map(({ seconds }) => seconds)));
    const keyMs = live.flatMap((run) => run.keyMs);
    console.log(`\nthe live view of 1,000 embedded hosts, 111 lines each, fan-out 500 (median of ${rounds})`);
    console.log(
      `  without it ${without.toFixed(2)} s, with it ${withView.toFixed(2)} s: ${(withView / without).toFixed(2)}x`,
    );
    console.log(
      `  ${keyMs.length} keys answered in: median ${median(keyMs).toFixed(0)} ms, slowest ${Math.max(...keyMs).toFixed(0)} ms; ${keyMs.filter((ms) => ms > 100).length} took over 100 ms`,
    );
  },
};
