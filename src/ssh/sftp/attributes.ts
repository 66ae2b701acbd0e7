import { uint32, type WireReader } from '../wire.js';

export interface Attributes {
  readonly mode?: number | undefined;
  readonly owner?: { readonly uid: number; readonly gid: number } | undefined;
  /** In seconds. */
  readonly times?: { readonly atime: number; readonly mtime: number } | undefined;
}

/** A size or mode that was not sent is 0. */
interface DecodedAttributes extends Attributes {
  readonly mode: number;
  readonly size: number;
  readonly hasMode: boolean;
  readonly hasSize: boolean;
}

const SIZE = 1;
const OWNER = 2;
const MODE = 4;
const TIMES = 8;
const EXTENDED = 0x80000000;

export function encodeAttributes({ owner, mode, times }: Attributes): Buffer {
  const flags = (owner ? OWNER : 0) | (mode === undefined ? 0 : MODE) | (times ? TIMES : 0);
  const values = [flags, owner?.uid, owner?.gid, mode, times?.atime, times?.mtime];
  return Buffer.concat(
    values.flatMap((value) => (value === undefined ? [] : uint32(Math.min(Math.max(value, 0), 0xffffffff)))),
  );
}

export function decodeAttributes(reader: WireReader): DecodedAttributes {
  const flags = reader.uint32();
  const size = flags & SIZE ? reader.uint64() : 0;
  const owner = flags & OWNER ? { uid: reader.uint32(), gid: reader.uint32() } : undefined;
  const mode = flags & MODE ? reader.uint32() : 0;
  const times = flags & TIMES ? { atime: reader.uint32(), mtime: reader.uint32() } : undefined;
  const extensions = flags & EXTENDED ? reader.uint32() : 0;
  // Each extension is a name and a value, and none is used.
  for (let skipped = 0; skipped < 2 * extensions; skipped++) reader.field();
  return { size, owner, mode, times, hasSize: (flags & SIZE) !== 0, hasMode: (flags & MODE) !== 0 };
}
