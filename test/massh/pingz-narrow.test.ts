import { describe, expect, test } from 'vitest';
import { living, livingNames, startLink } from '../lab/narrow.js';
import { has } from '../lab/needs.js';
import { installedCopy, lines, run, start } from '../lab/run.js';
import { waitFor } from '../lab/scratch.js';
import { hostFile, NARROW, pingz, upByPingz, withForwarder } from './narrow.js';

describe.runIf(has('sandbox')).concurrent('pingz on narrow networks', () => {
  test("a probe that this machine's own queue drops is not taken for sent", async () => {
    const { stdout } = await pingz(
      await startLink({ shaper: NARROW }),
      living(300),
      '--count=1',
      '--rate=9999',
    );
    expect(stdout.match(/is Up \(1\/1/g)).toHaveLength(300);
  });

  test('--count sends exactly that many, and loses none to its own burst', async () => {
    const link = await startLink({ shaper: NARROW, side: 'far' });
    const { stdout } = await pingz(link, living(200), '--count=2');
    expect(stdout.match(/is Up \(2\/2/g)).toHaveLength(200);
    expect(await link.far.setUp('nstat -asz IcmpInEchos')).toMatch(/IcmpInEchos +400 /);
  });

  test('--port asks again, and connects to no host that is known to be up', async () => {
    const link = await startLink({ shaper: NARROW, side: 'far' });
    const serve = `require('net').createServer((s) => s.on('error', () => {})).listen({ port: 22, backlog: 4096 }, () => console.log('ready'))`;
    const server = start(link.far.enter(['node', '-e', serve]));
    await waitFor(server.stdout);
    expect(await upByPingz(link, living(300), '--port=22')).toEqual(living(300));
  });

  test("the system's ping asks again too", async () => {
    const link = await startLink({ shaper: 'rate 32kbit burst 300 limit 300', side: 'far' });
    const argv = [`${await installedCopy()}/pingz`, '--up', '-f', hostFile(living(60))];
    expect(lines((await run(link.enter(argv))).stdout)).toEqual(living(60));
  });

  test('-l and --server bear a forwarder that takes ten queries', async () => {
    const link = await withForwarder(['dns-forward-max=10']);
    const names = livingNames(200);
    expect(await upByPingz(link, names, '-l')).toEqual(names);
    expect(await upByPingz(link, names, '--server=127.0.0.1')).toEqual(names);
  });

  test('a name is not called missing because its A query alone was refused', async () => {
    const link = await withForwarder(['dns-forward-max=8', 'filter-AAAA', 'local=/gone.test/']);
    const names = livingNames(100);
    expect(await upByPingz(link, names)).toEqual(names);
  });

  test('no reply, no such name and no answer from the resolver are told apart', async () => {
    const link = await withForwarder();
    const { code, stdout, stderr } = await pingz(link, ['10.81.1.1', 'gone.test', 'refused.test'], '--json');
    const missing = 'cannot resolve gone.test: Name or service not known';
    const unanswered =
      'cannot resolve refused.test: the resolver gave no answer (Temporary failure in name resolution)';
    expect(
      lines(stdout)
        .map((line) => JSON.parse(line))
        .map((row) => [row.up, row.error, row.resolverFailed]),
    ).toEqual([
      [false, null, undefined],
      [false, missing, undefined],
      [false, unanswered, true],
    ]);
    expect([code, stderr]).toEqual([0, `pingz: ${missing}\npingz: ${unanswered}\n`]);
  });

  test('an international name is looked up in its ASCII form, as by ping', async () => {
    const link = await withForwarder(['host-record=xn--bcher-kva.test,10.80.9.9']);
    expect((await run(link.enter(['ping', '-nc1', 'Bücher.test']))).stdout).toContain('from 10.80.9.9');
    expect(await pingz(link, ['n1-1.lab.test', 'Bücher.test'])).toMatchObject({
      code: 0,
      stdout: 'n1-1.lab.test is Up\nBücher.test is Up\n',
    });
    expect((await pingz(link, ['bücher.test'], '-l')).stdout).toBe(
      'xn--bcher-kva.test has address 10.80.9.9\n',
    );
  });
});
