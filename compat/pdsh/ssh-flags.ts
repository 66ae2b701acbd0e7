// pdsh puts the command after the host, where ssh still reads flags. Scripts use that, as in `pdsh -w a -- -tt sudo …`.

const SWITCHES = /^-[46AaCnqTtvXxY]+$/;
const WITH_VALUE = /^-([ilop])(.*)$/s;
// None of these runs a program on this machine, writes a file that it names, or leads to another host.
const HARMLESS_SETTING =
  /^(?:BatchMode|Compression|ConnectTimeout|ConnectionAttempts|Forward\w+|IdentitiesOnly|IdentityFile|LogLevel|NumberOfPasswordPrompts|Port|PreferredAuthentications|RequestTTY|SendEnv|ServerAlive\w+|StrictHostKeyChecking|User|\w+Authentication)[= ]|^UserKnownHostsFile[= ]\/dev\/null$/i;

/** Takes ssh's flags off the front of a command. From any other flag on, the words are the command's, and only text. */
export function splitSshFlags(operands: readonly string[]): { sshFlags: string[]; words: string[] } {
  let at = 0;
  for (let length = flagLength(operands, at); length > 0; length = flagLength(operands, at)) at += length;
  // Flags alone would start a login shell.
  if (at >= operands.length) return { sshFlags: [], words: [...operands] };
  return { sshFlags: operands.slice(0, at), words: operands.slice(at) };
}

/** How many words the flag at this place has, or 0. */
function flagLength(operands: readonly string[], at: number): number {
  const word = operands[at] ?? '';
  if (SWITCHES.test(word)) return 1;
  const [, letter, attached] = WITH_VALUE.exec(word) ?? [];
  const value = attached || operands[at + 1];
  if (!letter || value === undefined) return 0;
  const isHarmless = letter === 'o' ? HARMLESS_SETTING.test(value) : /^[\w./~@+][\w./~@+-]*$/.test(value);
  if (!isHarmless) return 0;
  return attached ? 1 : 2;
}
