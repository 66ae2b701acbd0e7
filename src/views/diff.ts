import { structuredPatch } from 'diff';
import { type Group, gatheredText, heading, outputText } from './gather.js';
import type { Paint } from './style.js';

const LARGEST_COMPARED = 8 * 1024 * 1024;
const MOST_EDITS = 2000;

/** The majority's output, then how each minority differs from it. One that is too far off is shown whole. */
export function* diffText([majority, ...minorities]: readonly Group[], paint: Paint): Generator<string> {
  if (!majority) return;
  yield* gatheredText([majority], paint);
  const base = comparable(majority);
  for (const group of minorities) {
    const own = base === undefined ? undefined : comparable(group);
    const patch =
      own === undefined
        ? undefined
        : structuredPatch('', '', base ?? '', own, '', '', { context: 2, maxEditLength: MOST_EDITS });
    if (!patch) {
      yield* gatheredText([group], paint);
      continue;
    }
    yield heading(group, paint, ', against the majority');
    if (patch.hunks.length === 0) yield `${paint('dim', '(differs only in bytes that are not shown)')}\n`;
    for (const { oldStart, oldLines, newStart, newLines, lines } of patch.hunks) {
      yield `${paint('dim', `@@ -${oldStart},${oldLines} +${newStart},${newLines} @@`)}\n`;
      for (const line of lines)
        yield `${line.startsWith(' ') ? line : paint(line.startsWith('+') ? 'green' : 'red', line)}\n`;
    }
    yield '\n';
  }
}

function comparable({ output }: Group): string | undefined {
  return output.stdout.size + output.stderr.size > LARGEST_COMPARED
    ? undefined
    : [...outputText(output, (_, text) => text)].join('');
}
