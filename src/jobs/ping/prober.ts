/** The round trip in milliseconds, a definite no, or undefined for silence. */
export type Reply = number | 'refused' | undefined;

/** A way to ask whether an address answers. */
export interface Prober {
  /** The most file descriptors that one host's probes hold. */
  readonly descriptors: number;
  readonly mostHosts: number;
  /** A probe is one packet. Otherwise it is a process or a connection, and fewer are sent. */
  readonly isCheap: boolean;
  /**
   * Waits for the reply, at most until the signal aborts.
   * It rejects if this machine cannot ask, which says nothing about the host.
   */
  probe(address: string, signal: AbortSignal, onSent: () => void): Promise<Reply>;
  close(): void;
}

export interface PingOutcome {
  readonly sent: number;
  readonly roundTripsMs: readonly number[];
}

/** Decides when each address is probed, and how often. */
export interface Pinger {
  ping(address: string, signal: AbortSignal): Promise<PingOutcome>;
  close(): void;
}

/** Probes a second that a narrow link is taken to bear. It is fping's default. */
export const GENTLE_RATE = 100;
/** The kernel repeats a lost ARP request or SYN after about a second. */
export const KERNEL_REPEAT_MS = 900;
