import { plainKeyOf } from '../../ssh/certificate.js';
import {
  CERTIFIED,
  isTooSmall,
  keyTypeFor,
  SIGNATURE_ALGORITHMS,
  signWith,
  typeOf,
  uncertified,
} from '../../ssh/keys.js';
import { quietly } from '../../support/errors.js';
import type { SshSettings } from '../settings/settings.js';
import type { Agent } from './agent.js';
import type { KeyFile } from './key-file.js';
import type { Prompter } from './prompter.js';

interface Signer {
  /** The private key is read from a file, and is not the agent's. */
  readonly isOnDisk: boolean;
  /** Signing can ask nobody: the private key is in a file, and is not locked. */
  readonly isOpen: boolean;
  /** Undefined when the key turns out to be unusable. */
  sign(data: Buffer, algorithm: string): Promise<Buffer | undefined>;
}

/** A key or certificate that may log us in. */
export interface Identity extends Signer {
  readonly publicKey: Buffer;
  /** The signature algorithms that the configuration allows for this key, in order. */
  readonly algorithms: readonly string[];
}

export interface KeySources {
  readonly settings: SshSettings;
  readonly prompter: Prompter | undefined;
  /** Each IdentityFile, and the certificate beside it. */
  readonly files: readonly { readonly file: KeyFile; readonly certificate: Buffer | undefined }[];
  /** From CertificateFile. */
  readonly certificates: readonly Buffer[];
}

export interface KeyChoice {
  readonly keys: readonly Identity[];
  /** Why ssh might log in otherwise than with these keys. */
  readonly doubt: string | undefined;
  /** ssh would also offer a hardware key, which native cannot use. */
  readonly lacksHardwareKey: boolean;
}

// Release 10.5 offers an agent's certificates before its plain keys. 10.2 keeps the agent's order.
const CERTIFICATES_FIRST_SINCE = 1005;

const isCertificate = (key: Buffer): boolean => quietly(() => typeOf(key).endsWith(CERTIFIED)) ?? false;

const among = (keys: readonly Buffer[], key: Buffer): boolean => keys.some((each) => each.equals(key));

/** In OpenSSH's order: named certificates, named keys that the agent holds, the agent's other keys, the other files. */
export function arrangeKeys(
  sources: KeySources,
  agent: Agent | undefined,
  held: readonly Buffer[],
): KeyChoice {
  const { settings, files, certificates } = sources;
  if (settings.isOff('pubkeyauthentication')) return { keys: [], doubt: undefined, lacksHardwareKey: false };
  const onDisk = files.flatMap(({ file, certificate }) => [file.publicKey ?? [], certificate ?? []].flat());
  const named = held.filter((key) => among(onDisk, key));
  const others = settings.isOn('identitiesonly') ? [] : held.filter((key) => !among(named, key));
  const certified =
    (settings.dump.release ?? 0) >= CERTIFICATES_FIRST_SINCE ? others.filter(isCertificate) : [];
  const fromAgent = [...new Set([...named, ...certified, ...others])];
  const chooser = new KeyChooser(sources, agent, fromAgent);
  for (const publicKey of [...certificates, ...fromAgent, ...onDisk.filter((key) => !among(named, key))])
    chooser.consider(publicKey);
  return chooser.choice;
}

/** With no public key to offer, ssh would go on to read or unlock the private one. */
function doubtOverHiddenKeys({ files, prompter }: KeySources): string | undefined {
  const hidden = files.map(({ file }) => file).filter((file) => !file.publicKey);
  const foreign = hidden.find((file) => file.state === 'foreign');
  if (foreign) return foreign.problem;
  const asksPerson = prompter !== undefined && !prompter.hasOneAnswer;
  if (asksPerson && hidden.some((file) => file.state === 'locked'))
    return 'a locked key has no public key beside it';
  return undefined;
}

/** Keeps the keys that native can offer, and the first doubt over one that it cannot. */
class KeyChooser {
  readonly #keys: Identity[] = [];
  readonly #accepted: readonly string[];
  #doubt: string | undefined;
  #lacksHardwareKey = false;

  constructor(
    private readonly sources: KeySources,
    private readonly agent: Agent | undefined,
    private readonly fromAgent: readonly Buffer[],
  ) {
    const { settings } = sources;
    this.#accepted = [
      ...settings.list('pubkeyacceptedalgorithms'),
      ...settings.list('pubkeyacceptedkeytypes'),
    ];
    this.#doubt = doubtOverHiddenKeys(sources);
  }

  get choice(): KeyChoice {
    const doubt = this.#lacksHardwareKey ? 'a hardware key' : this.#doubt;
    return { keys: this.#keys, doubt, lacksHardwareKey: this.#lacksHardwareKey };
  }

  consider(publicKey: Buffer): void {
    try {
      this.#addIfUsable(publicKey);
    } catch {
      this.#doubt ??= 'a public key or certificate is malformed';
    }
  }

  #addIfUsable(publicKey: Buffer): void {
    const type = typeOf(publicKey);
    const algorithms = this.#accepted.filter((name) => keyTypeFor(name) === type);
    if (algorithms.length === 0) return;
    if (isTooSmall(plainKeyOf(publicKey), this.sources.settings.number('requiredrsasize'))) return;
    if (!SIGNATURE_ALGORITHMS.includes(uncertified(type))) {
      if (type.startsWith('sk-')) this.#lacksHardwareKey = true;
      this.#doubt ??= `a key of type ${type}`;
      return;
    }
    const signer = this.#agentSigner(publicKey) ?? this.#fileSigner(publicKey);
    if (signer) this.#keys.push({ ...signer, publicKey, algorithms });
  }

  #agentSigner(publicKey: Buffer): Signer | undefined {
    const { agent } = this;
    const inAgent = [publicKey, plainKeyOf(publicKey)].find((key) => among(this.fromAgent, key));
    if (!agent || !inAgent) return undefined;
    return {
      isOnDisk: false,
      isOpen: false,
      sign: (data, algorithm) => agent.sign(inAgent, data, algorithm),
    };
  }

  #fileSigner(publicKey: Buffer): Signer | undefined {
    const { files, certificates, prompter } = this.sources;
    const plain = plainKeyOf(publicKey);
    const file = files
      .map((each) => each.file)
      .find((each) => each.state !== 'absent' && each.publicKey?.equals(plain));
    if (!file) return undefined;
    if (file.state === 'foreign') {
      this.#doubt ??= file.problem;
      return undefined;
    }
    if (file.hidesPublicKey && among(certificates, publicKey))
      this.#doubt ??= `${file.path} has no public key to pair with its certificate`;
    if (file.state === 'locked' && !prompter) return undefined;
    return {
      isOnDisk: true,
      isOpen: file.state === 'open',
      async sign(data, algorithm) {
        const key = await file.privateKey(prompter);
        return key && signWith(key, algorithm, data);
      },
    };
  }
}
