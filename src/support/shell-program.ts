/** The lines of a `.sh` file that do something. Its comments must stand on lines of their own. */
export function codeLines(program: string): string[] {
  return program.split('\n').filter((line) => !/^\s*(?:#|$)/.test(line));
}

const GOES_ON = /(?:(?:^| )(?:then|else|do|in|\{|\()|;;|[&|])$/;

/**
 * A `.sh` file on one line, which csh can quote and a terminal can take. Each pattern of a `case` must share its line
 * with a command. A test checks that every file means the same in both forms.
 */
export function oneLine(program: string): string {
  return codeLines(program)
    .map((line) => line.trim() + (GOES_ON.test(line) ? '' : ';'))
    .join(' ')
    .replace(/;$/, '');
}
