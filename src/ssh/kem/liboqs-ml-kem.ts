// A file of its own in the build, loaded on first use.
export { createMLKEM768 } from '@oqs/liboqs-js/kem';
