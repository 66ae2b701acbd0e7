import stripAnsi from 'strip-ansi';

// Every control character but tab and newline, and the marks that reorder text.
const ACTIVE = /[^\P{Cc}\t\n]|[\u202a-\u202e\u2066-\u2069]/gu;

/** Remote text made safe to show: no escape sequence or control character can act on the terminal. */
export function printable(text: string): string {
  if (text.search(ACTIVE) < 0) return text;
  return stripAnsi(text).replaceAll('\r\n', '\n').replace(ACTIVE, picture);
}

export function printableLine(text: string): string {
  return printable(text).trim().replaceAll('\n', ' ');
}

function picture(char: string): string {
  const code = char.charCodeAt(0);
  return code < 0x20 ? String.fromCharCode(0x2400 + code) : '\ufffd';
}
