// The largest host file that is read must be refused within the bounds on memory and CPU time, whatever its shape.
import { tooManyHostsSuite } from './limits.js';

tooManyHostsSuite((each) => 60_000_000 / each.length);
