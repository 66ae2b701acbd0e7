// One install outside the checkout, of what has been built. `make test-release` tries every other way of installing.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startLab } from '../lab/lab.js';
import { lines, must, ROOT, SYSTEM_PATH } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

const env = { HOME: scratch(), PATH: `${SYSTEM_PATH}:${process.env.PATH}` };

/** npm would run the build again, while other tests use dist/. So it packs a copy that has no script. */
async function packed() {
  const { scripts: _, ...manifest } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const cwd = scratch({ 'package.json': JSON.stringify(manifest) });
  await must(['cp', '-RL', '--parents', ...manifest.files, cwd], { cwd: ROOT });
  // Compressing the bytecode would take most of the time, so only that of the command which runs below stays.
  await must(['find', 'dist', '-name', '*.bytecode', '!', '-name', 'pdsh.*', '-delete'], { cwd });
  return join(cwd, lines(await must(['npm', 'pack', '--silent'], { cwd, env })).at(-1));
}

test('a TypeScript project elsewhere compiles against the packed package, and runs', async () => {
  const lab = await startLab({ transport: 'native' });
  const project = scratch({
    'package.json': '{ "type": "module" }',
    'main.ts': `import { expand, Fleet, fold, type Result, run } from 'fansh';
      const results: Result[] = await run(['a', { host: 'b', timeoutMs: 60_000 }], ({ rank }) => \`echo \${rank}\`);
      const fleet = new Fleet(expand('[c-d]'));
      const ended: string[] = [];
      for await (const event of fleet.stream('true')) if (event.type === 'end') ended.push(event.host + event.exitCode);
      await fleet.close();
      // @ts-expect-error What is internal is not declared.
      fleet.members;
      console.log(results.map(({ stdout }) => stdout.trim()).join(), fold(ended));`,
  });
  await must(['npm', 'install', '--offline', '--ignore-scripts', '--omit=optional', await packed()], {
    cwd: project,
    env,
  });
  await must(
    [
      join(ROOT, 'node_modules/.bin/tsc'),
      '--strict',
      '--skipDefaultLibCheck',
      '--module',
      'nodenext',
      '--target',
      'es2022',
      'main.ts',
    ],
    { cwd: project },
  );
  expect(await lab.run(['node', 'main.js'], { cwd: project })).toMatchObject({
    code: 0,
    stdout: '0,1 c0,d0\n',
  });
  const pdsh = join(project, 'node_modules/.bin/pdsh');
  expect((await lab.run([pdsh, '-w', 'a', 'echo installed'])).stdout).toBe('a: installed\n');
  expect(await must(['node', '-p', 'Object.keys(require("fansh")).join()'], { cwd: project })).toBe(
    'Fleet,expand,fold,run\n',
  );
});
