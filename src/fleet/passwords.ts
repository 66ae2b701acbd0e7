// A host's own passwords. One that cannot be used is never sent, and matters only once the host has asked for it.
import type { Job } from '../executor/job.js';
import { type Passwords, Unusable } from '../inventory/settings.js';
import { type Failure, takesPassword } from '../transport/cause.js';
import { HostError, Unreachable } from '../transport/connection.js';
import type { SshConnector } from '../transport/ssh-connector.js';
import type { Member } from './member.js';

const usable = (password: Passwords['login']): string | undefined =>
  typeof password === 'string' ? password : undefined;

/** The inventory's passwords are those of the user whom it names. Another user's login must not be tried with them. */
export function passwordsFor(user: string | undefined, own: Passwords | undefined): Passwords | undefined {
  if (own?.user === undefined || own.user === user) return own;
  const withheld = new Unusable("password in the inventory is another user's");
  return { login: own.login && withheld, sudo: own.sudo && withheld };
}

export const loginPasswordOf = ({ passwords }: Member): string | undefined => usable(passwords?.login);

/** `stated` was given for sudo itself, and so comes before a password that was meant for the login. */
export function sudoPasswordOf({ passwords }: Member, stated?: string): string | undefined {
  return usable(passwords?.sudo) ?? stated ?? (passwords?.sudo ? undefined : usable(passwords?.login));
}

/** Adds to a failure for want of a password why the host's own was not sent. */
export function explainingPasswords(job: Job<Member>, ssh: SshConnector<Member>): Job<Member> {
  return async (task) => {
    const { login, sudo = login } = task.target.passwords ?? {};
    if (sudo === undefined) return job(task);
    const explained = async (failure: Failure): Promise<Failure> => {
      const isAtLogin = takesPassword(failure.cause) && !failure.cause.jumpHost;
      const wanted = isAtLogin ? login : failure.cause.kind === 'sudo-password' ? sudo : undefined;
      if (wanted instanceof Unusable) return withheld(failure, `its ${wanted.message}`);
      return wanted && isAtLogin && !(await ssh.settings(task))
        ? withheld(failure, 'ssh cannot be asked where it leads')
        : failure;
    };
    try {
      const exit = await job(task);
      if (!exit.error || !exit.cause) return exit;
      const { message, cause } = await explained({ message: exit.error, cause: exit.cause });
      return { ...exit, error: message, cause };
    } catch (error) {
      if (!(error instanceof HostError)) throw error;
      const { message, cause } = await explained(error);
      if (error instanceof Unreachable) throw new Unreachable({ message, cause }, error.options);
      throw Object.assign(error, { message, cause });
    }
  };
}

function withheld({ message, cause }: Failure, why: string): Failure {
  const note = `the host's own password was not sent: ${why}`;
  const brief = `${cause.kind === 'denied' ? `Permission denied for user ${cause.user}` : message}; ${note}`;
  return { message: `${message.replace(/\.$/, '')}; ${note}`, cause: { kind: 'other', brief } };
}
