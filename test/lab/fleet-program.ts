import { lines, ROOT } from './run.js';
import { waitFor } from './scratch.js';

/** A program that keeps a library's Fleet open, and runs each call that the test gives it. */
export function startFleet(lab, targets, options = {}, env = {}) {
  const program = `const fleet = new (require('${ROOT}dist/index.cjs').Fleet)(...${JSON.stringify([targets, options])});
    (async () => {
      for await (const line of require('readline').createInterface(process.stdin))
        console.log(JSON.stringify(await fleet.run(...JSON.parse(line))));
      await fleet.close();
    })()`;
  const session = lab.start(['node', '-e', program], { keepInput: true, env });
  let calls = 0;
  return {
    /** Resolves to the first host's result. */
    async run(command, call = {}) {
      const number = calls++;
      session.child.stdin.write(`${JSON.stringify([command, call])}\n`);
      const line = await waitFor(() => {
        if (session.child.exitCode !== null) throw new Error(`the program has ended: ${session.stderr()}`);
        return session.stdout().endsWith('\n') && lines(session.stdout())[number];
      });
      return JSON.parse(line)[0];
    },
    close() {
      session.child.stdin.end();
      return session.done;
    },
  };
}
