// Prints the directories of the optional packages and of what they need. An install carries them beside the bundles.
const { packages } = require('../package-lock.json');

const needed = Object.entries(packages).filter(([path, { dev }]) => path && !dev);
console.log([...new Set(needed.map(([path]) => path.split('/').slice(0, 2).join('/')))].join('\n'));
