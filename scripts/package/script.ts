import { errorCode } from '../../src/support/errors.js';

export function fail(message: string): never {
  console.error(message);
  process.exit(1);
}

/** What the system refuses, such as a prefix that is not writable, is told in one line and not in a stack trace. */
export async function runScript(main: () => void | Promise<void>): Promise<void> {
  try {
    await main();
  } catch (error) {
    if (error instanceof Error && (errorCode(error) || 'exitCode' in error)) fail(error.message);
    throw error;
  }
}
