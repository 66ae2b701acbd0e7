/** A key that may log us in. */
export interface Identity {
  /** Its file, or "the agent". */
  readonly source: string;
  readonly publicKey: Buffer;
  /** Signing costs nothing and bothers nobody, so the server need not be asked first. */
  eager: boolean;
  /** Undefined when the key turns out to be unusable. */
  sign(data: Buffer, algorithm: string): Promise<Buffer | undefined>;
}

/** A key that exists but that native cannot even offer. */
export interface UnusableKey {
  readonly problem: string;
}
