import { errorCode, InputError } from '../../src/support/errors.js';

/** Tells of bad input, or of what the system or a program refused, without a stack trace. */
export async function runScript(main: () => void | Promise<void>): Promise<void> {
  try {
    await main();
  } catch (error) {
    const isExpected = error instanceof InputError || errorCode(error) || 'exitCode' in Object(error);
    if (!isExpected) throw error;
    console.error((error as Error).message);
    process.exit(1);
  }
}
