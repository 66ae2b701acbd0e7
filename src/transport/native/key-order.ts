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
import type { Settings } from '../settings/settings.js';
import type { Agent } from './agent.js';
import type { KeyFile } from './key-file.js';
import type { Prompter } from './prompter.js';

interface Signer {
  /** Its private half is read from a file, and is not the agent's. */
  readonly isOnDisk: boolean;
  /** Undefined when the key turns out to be unusable. */
  sign(data: Buffer, algorithm: string): Promise<Buffer | undefined>;
}

/** A key or certificate that may log us in. */
export interface Identity extends Signer {
  readonly publicKey: Buffer;
  /** Those that the configuration allows for it, in order. */
  readonly algorithms: readonly string[];
}

export interface KeySources {
  readonly settings: Settings;
  readonly prompter: Prompter | undefined;
  /** Each IdentityFile, and the certificate beside it. */
  readonly files: readonly { readonly file: KeyFile; readonly certificate: Buffer | undefined }[];
  /** From CertificateFile. */
  readonly certificates: readonly Buffer[];
}

export interface KeyChoice {
  readonly keys: readonly Identity[];
  readonly doubt: string | undefined;
}

export const HARDWARE_KEY = 'a hardware key';
// Release 10.5 offers an agent's certificates before its plain keys. 10.2 keeps the agent's order.
const CERTIFICATES_FIRST_SINCE = 1005;

const isCertificate = (key: Buffer): boolean => quietly(() => typeOf(key).endsWith(CERTIFIED)) ?? false;

/** In OpenSSH's order: named certificates, named keys that the agent holds, the agent's other keys, the other files. */
export function arrangeKeys(
  { settings, prompter, files, certificates }: KeySources,
  agent: Agent | undefined,
  held: readonly Buffer[],
): KeyChoice {
  if (settings.isOff('pubkeyauthentication')) return { keys: [], doubt: undefined };
  const among = (keys: readonly Buffer[], key: Buffer): boolean => keys.some((each) => each.equals(key));
  const onDisk = files.flatMap(({ file, certificate }) => [file.publicKey ?? [], certificate ?? []].flat());
  const named = held.filter((key) => among(onDisk, key));
  const others = settings.isOn('identitiesonly') ? [] : held.filter((key) => !among(named, key));
  const certified =
    (settings.dump.release ?? 0) >= CERTIFICATES_FIRST_SINCE ? others.filter(isCertificate) : [];
  const fromAgent = [...new Set([...named, ...certified, ...others])];
  const accepted = [...settings.list('pubkeyacceptedalgorithms'), ...settings.list('pubkeyacceptedkeytypes')];
  // With no public key to offer, ssh would go on to read or unlock the private one.
  let doubt = files.find(({ file }) => !file.publicKey && file.state === 'foreign')?.file.problem;
  if (
    prompter &&
    !prompter.hasOneAnswer &&
    files.some(({ file }) => !file.publicKey && file.state === 'locked')
  )
    doubt ??= 'a locked key has no public key beside it';

  const signerFor = (publicKey: Buffer): Signer | undefined => {
    const plain = plainKeyOf(publicKey);
    const inAgent = [publicKey, plain].find((key) => among(fromAgent, key));
    if (agent && inAgent)
      return { isOnDisk: false, sign: (data, algorithm) => agent.sign(inAgent, data, algorithm) };
    const file = files.find(
      (each) => each.file.state !== 'absent' && each.file.publicKey?.equals(plain),
    )?.file;
    if (file?.state === 'foreign') doubt ??= file.problem;
    if (file?.hidesPublicKey && among(certificates, publicKey))
      doubt ??= `${file.path} has no public key to pair with its certificate`;
    if (!file || file.state === 'foreign' || (file.state === 'locked' && !prompter)) return undefined;
    return {
      isOnDisk: true,
      async sign(data, algorithm) {
        const key = await file.privateKey(prompter);
        return key && signWith(key, algorithm, data);
      },
    };
  };

  const identityOf = (publicKey: Buffer): Identity[] => {
    const type = typeOf(publicKey);
    const algorithms = accepted.filter((name) => keyTypeFor(name) === type);
    if (algorithms.length === 0 || isTooSmall(plainKeyOf(publicKey), settings.number('requiredrsasize')))
      return [];
    if (!SIGNATURE_ALGORITHMS.includes(uncertified(type))) {
      doubt = type.startsWith('sk-') ? HARDWARE_KEY : (doubt ?? `a key of type ${type}`);
      return [];
    }
    const signer = signerFor(publicKey);
    return signer ? [{ ...signer, publicKey, algorithms }] : [];
  };

  const keys = [...certificates, ...fromAgent, ...onDisk.filter((key) => !among(named, key))].flatMap(
    (publicKey) => {
      try {
        return identityOf(publicKey);
      } catch {
        doubt ??= 'a public key or certificate is malformed';
        return [];
      }
    },
  );
  return { keys, doubt };
}
