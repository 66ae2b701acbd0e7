import { bracketed, checkHost, parsePort } from '../../hosts/target.js';
import { InputError, quoted } from '../../support/errors.js';
import { shellQuote } from '../../support/programs.js';

const LOOPBACK = '127.0.0.1';

const addressIn = (text: string): string =>
  text === '*' ? text : bracketed(checkHost(text.replace(/^\[(.*)\]$/, '$1')));

/** `[BIND:]PORT:HOST:PORT`, checked and with its address, which is this machine's own unless it is given. */
export function localForward(text: string): string {
  const [, bind = LOOPBACK, port = '', host, remotePort = ''] =
    /^(?:(\[.+?\]|[^:]+):)?([^:]*):(\[.+\]|[^:]*):([^:]*)$/.exec(text) ?? [];
  if (host === undefined) throw new InputError(`${quoted(text)} is not [ADDRESS:]PORT:HOST:PORT`);
  return [addressIn(bind), parsePort(port), addressIn(host), parsePort(remotePort)].join(':');
}

export function dynamicForward(port: string, bind: string = LOOPBACK): string {
  return `${addressIn(bind)}:${parsePort(port)}`;
}

/** Flags for an ssh that only forwards, and prints `whenReady` once it listens. A master would keep the tunnel after it. */
export function tunnelFlags(forwards: readonly string[], whenReady: string): string[] {
  return [
    '-N',
    ...forwards,
    ...[
      'ExitOnForwardFailure=yes',
      'ControlPath=none',
      'ForkAfterAuthentication=no',
      'PermitLocalCommand=yes',
      `LocalCommand=echo ${shellQuote(whenReady).replaceAll('%', '%%')}`,
    ].map((option) => `-o${option}`),
  ];
}
