import { CERTIFIED, uncertified } from '../../ssh/keys.js';
import { MESSAGE } from '../../ssh/messages.js';
import { field, message, type WireReader } from '../../ssh/wire.js';
import { quoted } from '../../support/errors.js';
import { printableLine } from '../../support/printable.js';
import type { Failure } from '../cause.js';
import { Unreachable } from '../connection.js';
import { Handover } from '../handover.js';
import { isOpenssh } from '../openssh/release.js';
import { perClass, type SshSettings } from '../settings/settings.js';
import type { Session } from './agent.js';
import type { Dialogue, Reply } from './dialogue.js';
import type { Identity } from './key-order.js';
import type { Prompter } from './prompter.js';

export interface Credentials {
  readonly keys: readonly Identity[];
  readonly prompter: Prompter | undefined;
  mayHaveTicket(): Promise<boolean>;
  /** May throw, before keyboard-interactive begins. That method can reach a person with no prompt, by their phone. */
  beforeConversation?(): Promise<void>;
}

export interface Server {
  readonly session: Session;
  readonly software: string;
}

/** A secret that is `at stake` may be wrong, and a second login by ssh would help to lock the account. */
export type SecretState = 'unsent' | 'at stake' | 'taken';

const KERBEROS = 'gssapi-with-mic';
const DEFAULT_ORDER = [KERBEROS, 'hostbased', 'publickey', 'keyboard-interactive', 'password'];
const RSA_SHA2 = ['rsa-sha2-256', 'rsa-sha2-512'];
const MOST_PROMPT_ROUNDS = 8;
const MOST_PARTIAL_SUCCESSES = 16;

/** The methods that ssh would try, in its order. */
export const enabledMethods: (settings: SshSettings) => readonly string[] = perClass((settings) => {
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
  secret: SecretState = 'unsent';
  /** The methods that the server has accepted, in whole or in part. */
  readonly factors: string[] = [];
  #methods: readonly string[];
  #keysLeft: Identity[];
  #keysRefused: Identity[] = [];
  #attempts = new Map<string, number>();
  #unanswered: string | undefined;

  constructor(
    private readonly dialogue: Dialogue,
    private readonly settings: SshSettings,
    private readonly server: Server,
    private readonly credentials: Credentials,
  ) {
    this.#methods = enabledMethods(settings);
    this.#keysLeft = [...credentials.keys];
  }

  /** `first` is the reply to `none`. `committed` is called when native is about to try a method of its own. */
  async run(first: Reply, committed: () => void): Promise<void> {
    let reply = first;
    let partials = 0;
    while (reply.kind !== 'accepted') {
      if (reply.kind === 'more' || partials > MOST_PARTIAL_SUCCESSES)
        throw new Unreachable(this.#failure("the server's questions do not end"));
      if (reply.kind === 'partial') {
        partials++;
        this.#beginNextFactor();
      }
      reply = await this.#tryOffered(reply.methods, committed);
    }
  }

  /** What the server refused as one factor, it may take as the next. */
  #beginNextFactor(): void {
    this.#keysLeft.push(...this.#keysRefused);
    this.#keysRefused = [];
    this.#attempts.clear();
  }

  /** Resolves to the server's reply to the first offered method that has something left to try. */
  async #tryOffered(offered: readonly string[], committed: () => void): Promise<Reply> {
    for (const method of this.#methods.filter((name) => offered.includes(name))) {
      if (method !== KERBEROS && method !== 'hostbased') committed();
      const reply = await this.#try(method);
      if (reply?.kind === 'accepted' || reply?.kind === 'partial') this.factors.push(method);
      if (reply) return reply;
      this.#methods = this.#methods.filter((name) => name !== method);
    }
    throw this.#denial(offered);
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
    const algorithm = this.#algorithmFor(identity);
    if (!algorithm) return undefined;
    // Where signing may ask a person, the server is asked first. ssh too signs at once, if a key has no public file.
    if (!identity.isOpen || !isOpenssh(this.server.software)) {
      const wanted = await dialogue.exchange(
        dialogue.request('publickey', false, algorithm, identity.publicKey),
      );
      if (wanted.kind !== 'more') return wanted;
    }
    const request = this.#requestToSign(identity, algorithm);
    const data = Buffer.concat([field(this.server.session.exchangeHash), request]);
    const signature = await identity.sign(data, uncertified(algorithm));
    if (!signature) return undefined;
    return dialogue.exchange(Buffer.concat([request, field(signature)]));
  }

  /** An agent signs with a limited key, on a forwarded connection, only a request that names the host. */
  #requestToSign({ publicKey }: Identity, algorithm: string): Buffer {
    const { dialogue } = this;
    const namesHost =
      dialogue.extensions.get('publickey-hostbound@openssh.com') === '0' &&
      this.settings.get('pubkeyauthentication') !== 'unbound';
    if (!namesHost) return dialogue.request('publickey', true, algorithm, publicKey);
    const { hostKey } = this.server.session;
    return dialogue.request('publickey-hostbound-v00@openssh.com', true, algorithm, publicKey, hostKey);
  }

  #algorithmFor({ algorithms }: Identity): string | undefined {
    if (!algorithms[0]?.includes('rsa')) return algorithms[0];
    const named = this.dialogue.extensions.get('server-sig-algs')?.split(',');
    // Release 7.4 takes RSA with SHA-2, though its list may not say so.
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

  /** Keyboard-interactive is worth a try even with no password, since a second factor may ask nothing. */
  async #converse(): Promise<Reply | undefined> {
    await this.credentials.beforeConversation?.();
    let hasAnswered = false;
    let reply = await this.dialogue.exchange(this.dialogue.request('keyboard-interactive', '', ''));
    for (let round = 0; reply.kind === 'more' && round < MOST_PROMPT_ROUNDS; round++) {
      const { instruction, prompts } = questionsIn(reply.fields);
      if (instruction) this.dialogue.show(`${instruction}\r\n`);
      const answers = await this.#answersTo(prompts, hasAnswered);
      if (!answers) return undefined;
      if (answers.length > 0) hasAnswered = true;
      const response = message(MESSAGE.USERAUTH_INFO_RESPONSE, answers.length, ...answers);
      reply = await (hasAnswered ? this.#risk(response) : this.dialogue.exchange(response));
    }
    return reply;
  }

  /** Undefined unless every prompt has an answer. */
  async #answersTo(prompts: readonly string[], hasAnswered: boolean): Promise<string[] | undefined> {
    const { prompter } = this.credentials;
    if (!prompter) return prompts.length === 0 ? [] : undefined;
    const answers: string[] = [];
    for (const prompt of prompts) {
      const isSpent = prompter.hasOneAnswer && (hasAnswered || answers.length > 0);
      const answer = isSpent ? undefined : await prompter.ask(`(${this.#account}) ${printableLine(prompt)} `);
      if (answer === undefined) {
        this.#unanswered = prompt.trim();
        return undefined;
      }
      answers.push(answer);
    }
    return answers;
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

function questionsIn(fields: WireReader): { instruction: string; prompts: string[] } {
  fields.field(); // name
  const instruction = fields.text();
  fields.field(); // language
  const prompts: string[] = [];
  for (let left = fields.uint32(); left > 0; left--) {
    prompts.push(fields.text());
    fields.byte(); // echo
  }
  return { instruction, prompts };
}
