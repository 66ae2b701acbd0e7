export const MAX_HOSTS = 1_000_000;
export const MIB = 1024 * 1024;
/** Host files, and every other file that has no limit of its own. */
export const MAX_TEXT_FILE_BYTES = 64 * MIB;
export const MAX_INVENTORY_BYTES = 32 * MIB;
/** A password or a key. */
export const MAX_SECRET_BYTES = MIB;
/** A script, which may carry an archive; a database; and what has lines for every host, such as known_hosts. */
export const MAX_LARGE_FILE_BYTES = 256 * MIB;
/** Of all hosts together, where no temporary file takes it. */
export const MAX_HELD_OUTPUT_BYTES = 256 * MIB;
export const MAX_BRACKET_DEPTH = 16;
export const MAX_INCLUDE_DEPTH = 32;
export const MAX_JUMP_HOPS = 10;
/** Room for a DNS name with its user and port. It keeps a million names within memory. */
export const MAX_NAME_LENGTH = 512;

/** How many hosts are under way at once, unless the user says otherwise. */
export const DEFAULT_FANOUT = 32;
