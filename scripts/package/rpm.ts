import { dirname, join, resolve } from 'node:path';
import { execa } from 'execa';
import { WHERE_FREE } from '../../compat/commands.js';
import { type Build, HOMEPAGE, MAINTAINER, type Part, stage, wrapped } from './parts.js';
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
  await execa`rpmbuild --quiet -bb --target ${`${build.processor.gnu}-linux`} ${definitions} ${join(top, 'spec')}`;
}

function spec(part: Part, version: string, root: string, paths: readonly string[]): string {
  // A package of that name may be an unrelated program's. rpm itself refuses to replace its files.
  const conflicts = part.family in WHERE_FREE ? [] : [`Conflicts: ${part.family}`];
  const relations = part.isMain
    ? [
        'Requires: glibc >= 2.28, libgcc_s.so.1()(64bit), libstdc++.so.6()(64bit), bash, coreutils',
        'Recommends: openssh-clients',
        'Suggests: rsync',
      ]
    : // rpm has no diversions, so the original has to be removed first.
      ['BuildArch: noarch', `Requires: fansh = ${version}`, ...conflicts];
  // A shell may not be installed. Its directories are then ours to remove.
  const directories = paths
    .filter((path) => /^\/usr\/share\/(?!man\/)/.test(path))
    .flatMap((path) => [dirname(dirname(path)), dirname(path)].map((directory) => `%dir ${directory}`));
  return `Name: ${part.name}
Version: ${version}
Release: 1
Summary: ${capitalised(part.summary)}
License: MIT
Group: Applications/System
AutoReqProv: no
${[...publisher(), ...relations].join('\n')}

%description
${wrapped(part.description).join('\n')}

%prep

%build

%install
cp -al '${root}/usr' '%{buildroot}'

%files
%defattr(-,root,root,-)
${[...(part.isMain ? [`/usr/${TREE}`] : []), ...new Set(directories), ...paths].join('\n')}

%changelog
* ${new Date().toDateString()} ${literal(MAINTAINER.replace(' <>', ''))} - ${version}-1
- Release ${version}.
`;
}

function publisher(): string[] {
  const packager = `Packager: ${literal(MAINTAINER.replace(' <>', ''))}`;
  return HOMEPAGE ? [packager, `URL: ${literal(HOMEPAGE)}`] : [packager];
}

/** rpm would expand a macro. */
function literal(text: string): string {
  return text.replaceAll('%', '%%');
}

function capitalised(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
