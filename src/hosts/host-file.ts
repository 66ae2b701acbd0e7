import { realpathSync } from 'node:fs';
import { InputError, located } from '../support/errors.js';
import { MAX_INCLUDE_DEPTH } from '../support/limits.js';
import { readTextFile } from '../support/text-file.js';
import { tidyNames } from './tidy.js';

export interface Includes {
  /** The file that `#include NAME` stands for. */
  locate(name: string): string;
  /** Told of a file that was read before, and of an `#include` line that names no one file. */
  repeated(name: string): void;
  malformed(line: string): void;
}

/**
 * Hands each line of a host file to `read`, without its comment and the space around it. A complaint
 * from `read` gets the file and line. Without `includes`, `#include` is a comment like any other.
 */
export function readHostFile(
  path: string,
  read: (line: string, where: string) => void,
  includes?: Includes,
): void {
  visitHostFiles(
    path,
    (file, text, include) =>
      readHostLines(file, text, (line, number) => read(line, `${file}:${number}`), include),
    includes,
  );
}

/** Hands the text of a host file to `parse`, and that of another whenever `parse` passes on an `#include` line. */
export function visitHostFiles(
  path: string,
  parse: (file: string, text: string, include: ((line: string) => void) | undefined) => void,
  includes?: Includes,
): void {
  const seen = new Set<string>();
  const visit = (file: string, depth: number): void => {
    if (depth > MAX_INCLUDE_DEPTH) {
      throw new InputError(`${file}: includes nest deeper than the limit of ${MAX_INCLUDE_DEPTH}`);
    }
    seen.add(identity(file));
    const include = (line: string, rules: Includes): void => {
      const [name, ...rest] = line.slice('#include'.length).trim().split(/\s+/);
      if (!name || !/^#include\s/.test(line) || rest.length > 0) rules.malformed(line);
      else if (seen.has(identity(rules.locate(name)))) rules.repeated(name);
      else visit(rules.locate(name), depth + 1);
    };
    parse(file, readTextFile(file), includes && ((line) => include(line, includes)));
  };
  visit(path, 0);
}

/** As `forEachHostLine`, and a complaint from `read` gets the source and line. */
export function readHostLines(
  source: string,
  written: string,
  read: (line: string, number: number) => void,
  include?: (line: string) => void,
): void {
  forEachHostLine(
    written,
    (line, number) => located(`${source}:${number}`, () => read(line, number)),
    include,
  );
}

/** Hands each filled line to `read`, without its comment and the space around it. */
export function forEachHostLine(
  written: string,
  read: (line: string, number: number) => void,
  include?: (line: string) => void,
): void {
  const text = tidyNames(written).replace(/[\u2028\u2029]/g, '\n');
  for (let start = 0, number = 1; start < text.length; number++) {
    const newline = text.indexOf('\n', start);
    const raw = text.slice(start, newline < 0 ? undefined : newline);
    start += raw.length + 1;
    const comment = raw.indexOf('#');
    const line = (comment < 0 ? raw : raw.slice(0, comment)).trim();
    if (line) read(line, number);
    else if (include && raw.startsWith('#include')) include(raw);
  }
}

function identity(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return path;
  }
}
