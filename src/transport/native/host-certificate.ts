import type { Certificate } from '../../ssh/certificate.js';
import { isTooSmall, verifiedAlgorithm } from '../../ssh/keys.js';
import type { SshSettings } from '../settings/settings.js';

/**
 * Why ssh might not take a certificate from a trusted authority as proof of this host. Releases differ over
 * certificates with no principals or with wildcards, so those are left to OpenSSH too.
 */
export function certificateFault(
  certificate: Certificate,
  name: string,
  settings: SshSettings,
): string | undefined {
  const { authority, signed, signature } = certificate;
  const algorithm = verifiedAlgorithm(authority, signed, signature);
  const now = Date.now() / 1000;
  if (!algorithm) return 'has a signature that native cannot confirm';
  if (!settings.list('casignaturealgorithms').includes(algorithm))
    return `is signed with ${algorithm}, which is not allowed`;
  if (isTooSmall(authority, settings.number('requiredrsasize'))) return 'is signed with too small a key';
  if (!certificate.isForHost) return "is a user's";
  if (now < certificate.validAfter) return 'is not valid yet';
  if (now >= certificate.validBefore) return 'has expired';
  if (!certificate.principals.includes(name)) return 'does not name it';
  return certificate.hasCriticalOptions ? 'has critical options' : undefined;
}
