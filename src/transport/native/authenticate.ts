import { CERTIFIED, uncertified } from '../../ssh/keys.js';
import { MESSAGE } from '../../ssh/messages.js';
import { field, message, type WireReader } from '../../ssh/wire.js';
import { quoted } from '../../support/errors.js';
import { printableLine } from '../../support/printable.js';
import type { Failure } from '../cause.js';
import { Unreachable } from '../connection.js';
import { Handover } from '../handover.js';
import { perClass, type Settings } from '../settings/settings.js';
import type { Session } from './agent.js';
import type { Dialogue, Reply } from './dialogue.js';
import type { Identity } from './key-order.js';
import type { Prompter } from './prompter.js';

export interface Credentials {
  readonly keys: readonly Identity[];
  readonly prompter: Prompter | undefined;
  mayHaveTicket(): Promise<boolean>;
}

export interface Server {
  readonly session: Session;
  readonly software: string;
}

const KERBEROS = 'gssapi-with-mic';
const DEFAULT_ORDER = [KERBEROS, 'hostbased', 'publickey', 'keyboard-interactive', 'password'];
const RSA_SHA2 = ['rsa-sha2-256', 'rsa-sha2-512'];
const MOST_PROMPT_ROUNDS = 8;
const MOST_PARTIAL_SUCCESSES = 16;

/** The methods that ssh would try, in its order. */
export const enabledMethods: (settings: Settings) => readonly string[] = perClass((settings) => {
  const mayPrompt = !settings.isOn('batchmode') && settings.number('numberofpasswordprompts') > 0;
  const enabled: Record<string, boolean> = {
    [KERBEROS]: settings.isOn('gssapiauthentication'),
    hostbased: settings.isOn('hostbasedauthentication'),
    publickey: true,
    'keyboard-interactive':
      mayPrompt &&
      (settings.isOn('kbdinteractiveauthentication') || settings.isOn('challengeresponseauthentication')),
    password: mayPrompt && settings.isOn('passwordauthentication'),
  };
  const preferred = settings.list('preferredauthentications');
  return [...new Set(preferred.length > 0 ? preferred : DEFAULT_ORDER)].filter(
    (method) => enabled[method] === true,
  );
});

/**
 * One login, in ssh's sequence: `none`, then always the first of our methods that the server will go on with.
 * A method that has nothing left to try is dropped.
 */
export class Authentication {
  /** While a secret is `at stake` it may be wrong, and a second login by ssh would help to lock the account. */
  secret: 'unsent' | 'at stake' | 'taken' = 'unsent';
  #methods: readonly string[];
  #keysLeft: Identity[];
  #keysRefused: Identity[] = [];
  #attempts = new Map<string, number>();
  #unanswered: string | undefined;

  constructor(
    private readonly dialogue: Dialogue,
    private readonly settings: Settings,
    private readonly server: Server,
    private readonly credentials: Credentials,
  ) {
    this.#methods = enabledMethods(settings);
    this.#keysLeft = [...credentials.keys];
  }

  /** `first` is the reply to `none`. `committed` is called when native is about to try a method of its own. */
  async run(first: Reply, committed: () => void): Promise<void> {
    for (let reply = first, partials = 0; reply.kind !== 'accepted'; ) {
      if (reply.kind === 'more' || partials > MOST_PARTIAL_SUCCESSES)
        throw new Unreachable(this.#failure("the server's questions do not end"));
      const offered = reply.methods;
      if (reply.kind === 'partial') {
        partials++;
        this.#keysLeft.push(...this.#keysRefused.splice(0));
        this.#attempts.clear();
      }
      let next: Reply | undefined;
      while (!next) {
        const method = this.#methods.find((name) => offered.includes(name));
        if (method === undefined) throw this.#denial(offered);
        if (method !== KERBEROS && method !== 'hostbased') committed();
        next = await this.#try(method);
        if (!next) this.#methods = this.#methods.filter((name) => name !== method);
      }
      reply = next;
    }
  }

  async #try(method: string): Promise<Reply | undefined> {
    if (method === 'publickey') return this.#tryNextKey();
    if (method === KERBEROS && !(await this.credentials.mayHaveTicket())) return undefined;
    if (method === KERBEROS) throw new Handover('the server offers Kerberos, and you have a ticket');
    if (method === 'hostbased') throw new Handover('the server offers host-based login');
    const attempts = (this.#attempts.get(method) ?? 0) + 1;
    this.#attempts.set(method, attempts);
    if (attempts > (this.credentials.prompter?.attempts ?? 1)) return undefined;
    return method === 'password' ? this.#tryPassword() : this.#converse();
  }

  async #tryNextKey(): Promise<Reply | undefined> {
    for (let identity = this.#keysLeft.shift(); identity; identity = this.#keysLeft.shift()) {
      const reply = await this.#tryKey(identity);
      if (reply?.kind === 'refused') this.#keysRefused.push(identity);
      if (reply) return reply;
    }
    return undefined;
  }

  async #tryKey(identity: Identity): Promise<Reply | undefined> {
    const { dialogue } = this;
    const { exchangeHash, hostKey } = this.server.session;
    const algorithm = this.#algorithmFor(identity);
    if (!algorithm) return undefined;
    // To sign may ask a person, so the server is asked first.
    const wanted = await dialogue.exchange(
      dialogue.request('publickey', false, algorithm, identity.publicKey),
    );
    if (wanted.kind !== 'more') return wanted;
    // An agent signs with a limited key, on a forwarded connection, only a request that names the host.
    const request =
      dialogue.extensions.get('publickey-hostbound@openssh.com') === '0' &&
      this.settings.get('pubkeyauthentication') !== 'unbound'
        ? dialogue.request(
            'publickey-hostbound-v00@openssh.com',
            true,
            algorithm,
            identity.publicKey,
            hostKey,
          )
        : dialogue.request('publickey', true, algorithm, identity.publicKey);
    const signature = await identity.sign(
      Buffer.concat([field(exchangeHash), request]),
      uncertified(algorithm),
    );
    return signature && dialogue.exchange(Buffer.concat([request, field(signature)]));
  }

  #algorithmFor({ algorithms }: Identity): string | undefined {
    if (!algorithms[0]?.includes('rsa')) return algorithms[0];
    const named = this.dialogue.extensions.get('server-sig-algs')?.split(',');
    // Release 7.4 takes these, though its list may lack them.
    const unnamed = named && this.server.software.startsWith('OpenSSH_7.4') ? RSA_SHA2 : [];
    const understood = [...(named ?? ['ssh-rsa']), ...unnamed];
    // Before 7.8, sshd knew a certificate for an RSA key by only one name.
    if (algorithms[0].endsWith(CERTIFIED) && /^OpenSSH_7\.[0-7]/.test(this.server.software))
      return algorithms.find((name) => name.startsWith('ssh-rsa'));
    return algorithms.find((name) => understood.includes(uncertified(name)));
  }

  async #tryPassword(): Promise<Reply | undefined> {
    const password = await this.credentials.prompter?.ask(`${this.#account}'s password: `);
    if (password === undefined) return undefined;
    const reply = await this.#risk(this.dialogue.request('password', false, password));
    if (reply.kind === 'more') throw new Unreachable(this.#failure('the password has expired'));
    return reply;
  }

  /** Even with no password this is worth a try, since a second factor may ask nothing. */
  async #converse(): Promise<Reply | undefined> {
    const { prompter } = this.credentials;
    let answered = false;
    let reply = await this.dialogue.exchange(this.dialogue.request('keyboard-interactive', '', ''));
    for (let round = 0; reply.kind === 'more' && round < MOST_PROMPT_ROUNDS; round++) {
      const answers: string[] = [];
      for (const prompt of promptsIn(reply.fields)) {
        const answer =
          answered && prompter?.hasOneAnswer
            ? undefined
            : await prompter?.ask(`(${this.#account}) ${printableLine(prompt)} `);
        if (answer === undefined) {
          if (prompter) this.#unanswered = prompt.trim();
          return undefined;
        }
        answered = true;
        answers.push(answer);
      }
      const response = message(MESSAGE.USERAUTH_INFO_RESPONSE, answers.length, ...answers);
      reply = await (answered ? this.#risk(response) : this.dialogue.exchange(response));
    }
    return reply;
  }

  async #risk(secret: Buffer): Promise<Reply> {
    this.secret = 'at stake';
    const reply = await this.dialogue.exchange(secret);
    if (reply.kind === 'partial') this.secret = 'taken';
    return reply;
  }

  get #account(): string {
    return `${this.settings.get('user')}@${this.settings.get('hostkeyalias') ?? this.settings.get('hostname')}`;
  }

  #failure(what: string): Failure {
    const brief = `user ${this.settings.get('user')}: ${what}`;
    return { message: `${this.#account}: ${what}`, cause: { kind: 'other', brief } };
  }

  #denial(methods: readonly string[]): Unreachable {
    const failure: Failure =
      this.#unanswered === undefined
        ? {
            message: `${this.#account}: Permission denied (${printableLine(methods.join())}).`,
            cause: { kind: 'denied', user: this.settings.get('user') ?? '', methods },
          }
        : this.#failure(`no answer for the server's prompt ${quoted(this.#unanswered)}`);
    return new Unreachable(failure, { denied: true });
  }
}

function promptsIn(fields: WireReader): string[] {
  const [_name, _instruction, _language] = [fields.field(), fields.field(), fields.field()];
  const prompts: string[] = [];
  for (let left = fields.uint32(); left > 0; left--) {
    prompts.push(fields.text());
    fields.byte();
  }
  return prompts;
}
