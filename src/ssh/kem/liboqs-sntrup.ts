// A file of its own in the build, loaded on first use.
export { createSntrup761 } from '@oqs/liboqs-js/kem';
