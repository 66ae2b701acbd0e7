export const MAX_HOSTS = 1_000_000;
export const MAX_HOST_FILE_BYTES = 64 * 1024 * 1024;
export const MAX_BRACKET_DEPTH = 16;
export const MAX_INCLUDE_DEPTH = 32;
export const MAX_JUMP_HOPS = 10;
/** Room for a DNS name with its user and port. It keeps a million names within memory. */
export const MAX_NAME_LENGTH = 512;
