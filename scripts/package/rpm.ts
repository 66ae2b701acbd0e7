import { dirname, join, resolve } from 'node:path';
import { execa } from 'execa';
import { WHERE_FREE } from '../../compat/commands.js';
import { type Build, type Part, stage, wrapped } from './parts.js';
import { platform } from './runtime.js';
import { TREE, write } from './tree.js';

export async function buildRpm(part: Part, build: Build): Promise<void> {
  const top = join(build.work, 'rpm', part.name);
  const root = join(top, 'root');
  const paths = await stage(part, build.tree, root);
  write(join(top, 'spec'), spec(part, build.version, root, paths));
  const macros = {
    _topdir: top,
    _tmppath: top,
    _dbpath: top,
    _rpmdir: resolve(build.output),
    _build_name_fmt: '%%{NAME}-%%{VERSION}-%%{RELEASE}.%%{ARCH}.rpm',
    _buildhost: 'localhost',
    _binary_payload: build.compresses ? 'w2T.xzdio' : 'w0.gzdio',
    // The files go in as they are: not stripped, so that the checksums hold, and with no links for a debugger.
    __os_install_post: '%{nil}',
    debug_package: '%{nil}',
    _build_id_links: 'none',
  };
  const definitions = Object.entries(macros).flatMap(([name, value]) => ['--define', `${name} ${value}`]);
  await execa`rpmbuild --quiet -bb ${definitions} ${join(top, 'spec')}`;
}

function spec(part: Part, version: string, root: string, paths: readonly string[]): string {
  // A package of that name may be an unrelated program's. rpm itself refuses to replace its files.
  const conflicts = part.family in WHERE_FREE ? [] : [`Conflicts: ${part.family}`];
  const relations = part.isMain
    ? [
        `BuildArch: ${platform().gnu}`,
        'Requires: glibc >= 2.28, libgcc, libstdc++, bash, coreutils',
        'Recommends: openssh-clients',
        'Suggests: rsync',
      ]
    : // rpm has no diversions, so the original has to be removed first.
      ['BuildArch: noarch', `Requires: fansh = ${version}-1`, ...conflicts];
  // A shell may not be installed. Its directories are then ours to remove.
  const directories = paths
    .filter((path) => /^\/usr\/share\/(?!man\/)/.test(path))
    .flatMap((path) => [dirname(dirname(path)), dirname(path)].map((directory) => `%dir ${directory}`));
  return `Name: ${part.name}
Version: ${version}
Release: 1
Summary: ${part.summary}
License: MIT
AutoReqProv: no
${relations.join('\n')}

%description
${wrapped(part.description).join('\n')}

%install
cp -al '${root}/usr' '%{buildroot}'

%files
%defattr(-,root,root,-)
${[...(part.isMain ? [`/usr/${TREE}`] : []), ...new Set(directories), ...paths].join('\n')}
`;
}
