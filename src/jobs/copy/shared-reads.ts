import { fstatSync, readSync } from 'node:fs';
import { quietly } from '../../support/errors.js';
import { once } from '../../support/memo.js';
import type { Loan } from './file-system.js';

/** Seven of SSH's packets, and within what OpenSSH's SFTP server takes in one request. */
export const BLOCK_BYTES = 224 * 1024;
const MOST_BLOCKS = 150;
const MOST_WITH_LENT = 400;

export type Lender = (fd: number) => (offset: number, length: number) => Loan | undefined;

interface Block {
  readonly audience: string;
  readonly memory: Buffer;
  readonly length: number;
  readers: number;
}

/**
 * The blocks of local files that one copy has read last, so that hosts which keep pace share each read. Nobody waits
 * for a host that falls behind: it reads its blocks again.
 */
export class SharedReads {
  readonly #blocks = new Map<string, Block>();

  /**
   * An audience is the hosts that get the same files. A host could confirm data that is still in our queue, and then be
   * sent what that memory holds next, so memory is used again only within an audience.
   */
  lenderFor(audience: string): Lender {
    return (fd) => {
      const status = once(() => fstatSync(fd, { bigint: true }));
      return (offset, length) => {
        const start = offset - (offset % BLOCK_BYTES);
        const block = quietly(() => {
          const { dev, ino, size, ctimeNs } = status();
          const name = `${dev} ${ino} ${size} ${ctimeNs} ${start} ${audience}`;
          if (offset >= size) return undefined;
          return this.#blocks.get(name) ?? this.#read(name, audience, fd, start, Number(size) - start);
        });
        if (!block) return undefined;
        block.readers++;
        return {
          data: block.memory.subarray(offset - start, Math.min(offset - start + length, block.length)),
          release() {
            block.readers--;
          },
        };
      };
    };
  }

  /** Undefined if the file does not have its stated size. */
  #read(name: string, audience: string, fd: number, start: number, rest: number): Block | undefined {
    const memory = this.#freeMemory(audience);
    const block = { audience, memory, length: Math.min(BLOCK_BYTES, rest), readers: 0 };
    if (readSync(fd, memory, 0, block.length, start) < block.length) return undefined;
    this.#blocks.set(name, block);
    return block;
  }

  #freeMemory(audience: string): Buffer {
    for (const [name, oldest] of this.#blocks) {
      if (this.#blocks.size < MOST_BLOCKS) break;
      // A host that fails never gives its blocks back, so not all that are lent can stay.
      if (oldest.readers > 0 && this.#blocks.size < MOST_WITH_LENT) continue;
      this.#blocks.delete(name);
      if (oldest.readers === 0 && oldest.audience === audience) return oldest.memory;
    }
    return Buffer.allocUnsafeSlow(BLOCK_BYTES);
  }
}
