import { readdirSync } from 'node:fs';
import { quietly } from '../../support/errors.js';

/** A directory that is missing or unreadable has no files. */
export function filesIn(directory: string): string[] {
  return quietly(() => readdirSync(directory)) ?? [];
}
