import { readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { execa } from 'execa';
import { WHERE_FREE } from '../../compat/commands.js';
import { type Build, gzipped, HOMEPAGE, MAINTAINER, type Part, stage, wrapped } from './parts.js';
import { filesBelow, TREE, write } from './tree.js';

const ZSH_DIRECTORY = 'vendor-completions';

const own = (name: string): string => readFileSync(new URL(name, import.meta.url), 'utf8');

export async function buildDeb(part: Part, build: Build): Promise<void> {
  const root = join(build.work, 'deb', part.name);
  const named = (isShared: boolean): Part => ({
    ...part,
    isMain: part.isMain && !isShared,
    commands: part.commands.filter((name) => name in WHERE_FREE === isShared),
  });
  const paths = await stage(named(false), build.tree, root, ZSH_DIRECTORY);
  const aside = `/usr/lib/${part.name}`;
  const links = await stage(named(true), build.tree, root, ZSH_DIRECTORY, aside);
  writeDocuments(part, build.version, root);
  const sums = await execa({ cwd: root })`md5sum ${filesBelow(root)}`;
  const size = Number.parseInt((await execa`du -sk --apparent-size ${root}`).stdout, 10);
  write(join(root, 'DEBIAN/md5sums'), `${sums.stdout}\n`);
  write(join(root, 'DEBIAN/control'), control(part, build, size));
  for (const script of part.isMain ? [] : ['preinst', 'postinst', 'prerm', 'postrm']) {
    const text = own('family.sh')
      .replace('@SCRIPT@', script)
      .replace('@PACKAGE@', part.name)
      .replace('@ORIGINAL@', part.family)
      .replace('@LINKS@', links.map((path) => relative(aside, path)).join(' '))
      .replace('@FILES@', paths.join(' '));
    write(join(root, 'DEBIAN', script), text, 0o755);
  }
  const compression = build.compresses ? ['-Zxz', '-z2'] : ['-Znone'];
  await execa`dpkg-deb --root-owner-group ${compression} --build ${root} ${build.output}`;
}

function control(part: Part, { version, processor }: Build, size: number): string {
  const relations = part.isMain
    ? {
        Architecture: processor.debian,
        Depends: 'libc6 (>= 2.28), libgcc-s1 | libgcc1, libstdc++6 (>= 5.2)',
        Recommends: 'openssh-client',
        Suggests: 'rsync',
      }
    : { Architecture: 'all', Depends: `fansh (= ${version})` };
  const fields = {
    Package: part.name,
    Version: version,
    Section: 'admin',
    Priority: 'optional',
    Maintainer: MAINTAINER,
    ...(HOMEPAGE && { Homepage: HOMEPAGE }),
    'Installed-Size': size,
    ...relations,
    Description: [part.summary, ...wrapped(part.description)].join('\n '),
  };
  return Object.entries(fields)
    .map(([name, value]) => `${name}: ${value}\n`)
    .join('');
}

function writeDocuments(part: Part, version: string, root: string): void {
  const documents = join(root, 'usr/share/doc', part.name);
  const others = `The licences of what fansh bundles are below /usr/${TREE}:
dist/THIRD-PARTY-LICENSES, runtime/LICENSE.*, and LICENSE* in node_modules.`;
  write(join(documents, 'copyright'), `${readFileSync('LICENSE', 'utf8')}\n${others}\n`);
  const date = new Date().toUTCString().replace('GMT', '+0000');
  const entry = `${part.name} (${version}) stable; urgency=medium\n\n  * Release ${version}.\n\n -- ${MAINTAINER}  ${date}\n`;
  write(join(documents, 'changelog.gz'), gzipped(entry));
  const overrides = [own('lintian-all.txt'), ...(part.isMain ? [own('lintian-main.txt')] : [])];
  write(join(root, 'usr/share/lintian/overrides', part.name), overrides.join('\n'));
}
