import { asksForPassword, usersAskpass } from '../../support/password-prompt.js';
import { capture } from '../capture.js';
import type { SshSettings } from '../settings/settings.js';

/** Answers what ssh would ask a person. */
export interface Prompter {
  /** How often the same question is worth asking. */
  readonly attempts: number;
  /** We hold one secret, so a second question in one conversation is not for it. */
  readonly hasOneAnswer: boolean;
  ask(prompt: string): Promise<string | undefined>;
}

/** The password that we were given, or else the user's own SSH_ASKPASS where ssh would run that. */
export function prompterFor(
  password: string | undefined,
  settings: SshSettings,
  env: NodeJS.ProcessEnv,
  signal: AbortSignal,
): Prompter | undefined {
  if (password !== undefined)
    return {
      attempts: 1,
      hasOneAnswer: true,
      ask: async (prompt) => (asksForPassword(prompt) ? password : undefined),
    };
  const program = usersAskpass(env);
  if (!program || settings.isOn('batchmode')) return undefined;
  return {
    attempts: settings.number('numberofpasswordprompts'),
    hasOneAnswer: false,
    ask: (prompt) =>
      capture(program, [prompt], { env, signal }).then(
        ({ ok, stdout }) => (ok ? stdout.replace(/[\r\n].*/s, '') : undefined),
        () => undefined,
      ),
  };
}
