// What we send to the wrapper. wrapper.sh describes the framing of both directions.
import { oneLine } from '../../support/shell-program.js';
import WRAPPER from './wrapper.sh';

/** How a wrapper learns its command: it is built in, or comes as an order, after which the input may stay open. */
export type Delivery = { readonly command: string } | 'order' | 'order-then-stops';

// A shell would take a command that starts with - or + for its own flags.
const base64 = (command: string): string => Buffer.from(command.replace(/^(?=[-+])/, ' ')).toString('base64');

export function wrapperScript(
  id: string,
  heartbeatSeconds: number,
  delivery: Delivery,
  limitSeconds: number | undefined,
): string {
  const [how, order] = typeof delivery === 'object' ? ['inline', base64(delivery.command)] : [delivery, ''];
  const settings = `launch_id=${id} heartbeat_seconds=${heartbeatSeconds} limit_seconds=${limitSeconds ?? ''} delivery=${how} order=${order}`;
  return `${settings}; ${oneLine(WRAPPER)}`;
}

export function inboxRequest(name: string): string {
  return `@ ${name}\n`;
}

export function orderText(
  commands: ReadonlyMap<string, string>,
  inputBytes: number,
  isInInbox = false,
): string {
  const lines = [...commands].map(([host, command]) => `${host} ${base64(command)}\n`);
  return `${lines.join('')}${isInInbox ? '=' : '.'} ${inputBytes}\n`;
}
