complete -c dshbak -s h -d 'Display this help message'
complete -c dshbak -s c -d 'Print identical output once, under all its hosts'
complete -c dshbak -s d -x -a '(__fish_complete_directories)' -d 'Write a file for each host in DIR'
complete -c dshbak -s f -d 'With -d, create DIR if it is missing'
