export { type CopyOptions, filesAtOnce } from './copy-job.js';
export { downloadJob } from './download.js';
export { hostDirectories, makeHostDirectories } from './host-directories.js';
export { resumeJob } from './resume.js';
export { checkAnySource, checkPresent, checkSources, expandSources, type Paths } from './sources.js';
export { uploadJob } from './upload.js';
