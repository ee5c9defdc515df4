using System.CommandLine;

namespace Kosto.Cli.Shell;

/// <summary>
/// <c>kosto completion</c>. Each script asks <c>kosto</c> itself through its <c>[suggest]</c> directive, and falls back
/// to file names.
/// </summary>
internal static class CompletionCommand
{
    private static readonly Dictionary<string, string> Scripts = new()
    {
        ["bash"] = """
            _kosto() {
                local IFS=$'\n' line=${COMP_LINE:0:COMP_POINT} word=${COMP_WORDS[COMP_CWORD]}
                line=${line#*[[:space:]]}
                COMPREPLY=($(compgen -W "$("$1" "[suggest:${#line}]" "$line" 2>/dev/null | grep -v '^/')" -- "$word"))
                [[ $word == -* ]] || COMPREPLY=($(printf '%s\n' "${COMPREPLY[@]}" | grep -v '^-'))
            }
            complete -o default -F _kosto kosto
            """,
        ["zsh"] = """
            _kosto() {
                local line="${words[2,CURRENT]}"
                local -a found=(${${(f)"$(${words[1]} "[suggest:${#line}]" "$line" 2>/dev/null)"}:#/*})
                [[ $PREFIX == -* ]] || found=(${found:#-*})
                compadd -a found || _files
            }
            compdef _kosto kosto
            """,
        ["fish"] = """
            function __kosto
                set -l line (commandline -cp | string replace -r '^\S+\s+' '')
                kosto "[suggest:"(string length -- "$line")"]" "$line" 2>/dev/null | string match -v '/*'
            end
            complete -c kosto -a '(__kosto)'
            """,
    };

    public static Command Create(Terminal terminal)
    {
        var shell =
            new Argument<string>("SHELL") { Description = "bash, zsh or fish." }.AcceptOnlyFromAmong([.. Scripts.Keys]);
        var command = new KostoCommand("completion", "Print a shell's completion script.", "source <(kosto completion bash)", "kosto completion fish | source") { shell };
        command.SetAction(
            parsed => terminal.Out.WriteLine(Scripts[parsed.GetRequiredValue(shell)].ReplaceLineEndings("\n")));
        return command;
    }
}
