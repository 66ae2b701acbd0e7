/** What ends a command before its time. A `hang-up` is a SIGHUP, or the loss of the terminal or pipe that we write to. */
export type Ending = 'timeout' | 'fail-fast' | 'interrupt' | 'terminate' | 'hang-up';

/** The reason of an abort that says how to treat a running command. Under any other reason, the command is signalled. */
export class Interruption extends Error {
  constructor(
    message: string,
    readonly ending: Ending,
    /** If not, the command's session is closed and no more, as when an ssh is killed. */
    readonly signalsCommand: boolean,
  ) {
    super(message);
  }
}

/** Closes a command's session with no signal. A command that has a terminal is hung up on by its host. */
export function hangUp(message: string): Interruption {
  return new Interruption(message, 'hang-up', false);
}

export function leavesCommandAlone(reason: unknown): reason is Interruption {
  return reason instanceof Interruption && !reason.signalsCommand;
}
