import { getSystemErrorMap } from 'node:util';

/** Something the user gave us is wrong. The message is complete; no stack is ever shown. */
export class InputError extends Error {
  override name = 'InputError';
}

/** The command line is wrong. Each tool has its own exit code for that. */
export class UsageError extends InputError {
  override name = 'UsageError';
}

// Scripts match the C library's wording, which differs from libuv's for these.
const LIBC_WORDING: Readonly<Record<string, string>> = {
  EDQUOT: 'Disk quota exceeded',
  EEXIST: 'File exists',
  EHOSTUNREACH: 'No route to host',
  EIO: 'Input/output error',
  EISDIR: 'Is a directory',
  ENAMETOOLONG: 'File name too long',
};

export function errorCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** The cause alone, as strerror(3) words it for a system error. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const { errno } = error as NodeJS.ErrnoException;
  const text = LIBC_WORDING[errorCode(error) ?? ''] ?? (errno && getSystemErrorMap().get(errno)?.[1]);
  return text ? text.charAt(0).toUpperCase() + text.slice(1) : error.message;
}

/** Runs a file operation so that its failure reads `path: Cause`. */
export function aboutFile<Value>(path: string, operation: () => Value): Value {
  try {
    return operation();
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(`${path}: ${describeError(error)}`, { cause: error });
  }
}

/** Runs a parser so that its complaint is prefixed with where the text came from. */
export function located<Value>(where: string, parse: () => Value): Value {
  try {
    return parse();
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${where}: ${error.message}`) : error;
  }
}

/** Quotes outside text for a message: short, on one line and free of control characters. */
export function quoted(text: string): string {
  const short = text.length > 120 ? `${text.slice(0, 120)}…` : text;
  return `"${short.replace(/\p{C}/gu, (char) => `\\u{${char.codePointAt(0)?.toString(16)}}`)}"`;
}

/** Undefined if the operation throws. */
export function quietly<Value>(operation: () => Value): Value | undefined {
  try {
    return operation();
  } catch {
    return undefined;
  }
}
