import { expect, test, vi } from 'vitest';
import { Broadcast } from '../../src/transport/engines/broadcast.js';

vi.mock('../../src/transport/engines/engine-host.js', () => ({ isOpen: (host) => host.isOpen }));

/** What sbcast is asked, if two hosts answer thus. NAME stands for the inbox's name. */
async function deliveries(answers, isOpen = true) {
  const [hosts, asked] = [[{ isOpen: true }, { isOpen }], []];
  const broadcast = new Broadcast(hosts, async ({ step, path }) => {
    asked.push(`${step} ${path.replace(broadcast.name, 'NAME')}`);
    return true;
  });
  const sent = broadcast.send();
  for (const [at, host] of hosts.entries())
    broadcast.hear(host, answers.at(at % answers.length).replace('NAME', broadcast.name));
  expect(await sent).toBe(asked.length > 0);
  return asked;
}

const GOOD = '19.2 /tmp/NAME/input';

test('the input goes to the inbox that all hosts name', async () => {
  expect(await deliveries([GOOD])).toEqual([GOOD]);
});

test.each([
  ['one host has no inbox', [GOOD, '']],
  ['the hosts name two places', [GOOD, '19.2 /scratch/NAME/input']],
  ['the place is not the one that was asked for', ['19.2 /etc/passwd']],
  ['the path has what sbcast would fill in', ['19.2 /tmp/%j/NAME/input']],
  ['no step is named, so that the whole job would get it', ['19. /tmp/NAME/input']],
  ['a host has ended since it answered', [GOOD], false],
])('nothing is broadcast if %s', async (_, answers, isOpen) => {
  expect(await deliveries(answers, isOpen)).toEqual([]);
});
