/** OpenSSH's release in a banner or in `ssh -v`, as 908 for 9.8. It is 0 for other software. */
export function releaseIn(text: string): number {
  const [, major = 0, minor = 0] = /\bOpenSSH_(\d+)\.(\d+)/.exec(text) ?? [];
  return Number(major) * 100 + Number(minor);
}

/** By the software that a server names in its banner. */
export function isOpenssh(software: string): boolean {
  return software.startsWith('OpenSSH_');
}
