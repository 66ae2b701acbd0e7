/** A way to ask whether an address answers. */
export interface Prober {
  /** The most file descriptors that one host's probes hold. */
  readonly descriptors: number;
  readonly mostHosts: number;
  /** A lost probe is not sent again by anything below us. */
  readonly needsRetry: boolean;
  /**
   * Resolves to the round trip in milliseconds, or to undefined for a definite no or once the signal aborts.
   * It rejects if this machine cannot ask, which says nothing about the host.
   */
  probe(address: string, signal: AbortSignal, onSent: () => void): Promise<number | undefined>;
  close(): void;
}
