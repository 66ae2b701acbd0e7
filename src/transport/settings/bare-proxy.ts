import { Handover } from '../handover.js';
import type { SshSettings } from './settings.js';
import { parseSshArguments, type SshArguments } from './ssh-arguments.js';
import { expandProxy } from './tokens.js';

// Words on which a shell does nothing.
const PLAIN_WORDS = /^[\w@:=+,./ -]+$/;
const TO_THE_HOST = / -([a-zA-Z]*)W ?(?:%h:%p|\[%h\]:%p|(['"])(?:%h|\[%h\]):%p\2)(?= |$)/;

/** The login of a ProxyCommand that is no more than `ssh -W %h:%p HOST`. */
export function bareProxyOf(settings: SshSettings): SshArguments | undefined {
  const command = settings.get('proxycommand') ?? '';
  const rest = command.replace(TO_THE_HOST, (_, switches: string) => switches && ` -${switches}`);
  try {
    const [program, ...words] = rest === command ? [] : expandProxy(rest, settings).split(/ +/);
    return program === 'ssh' && PLAIN_WORDS.test(words.join(' ')) ? parseSshArguments(words) : undefined;
  } catch (error) {
    if (error instanceof Handover) return undefined;
    throw error;
  }
}
