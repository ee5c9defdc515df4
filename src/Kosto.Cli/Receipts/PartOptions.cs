using System.CommandLine;
using System.Security.Cryptography;
using System.Text;
using Kosto.Cli.Run;
using Kosto.Cli.Shell;
using Kosto.Client.Local;
using Kosto.Core.Receipts;
using static Kosto.Cli.Shell.ParsedOptions;

namespace Kosto.Cli.Receipts;

/// <summary>The parts of a job that a verifier has in hand, to hold against a receipt.</summary>
internal sealed class PartOptions
{
    private readonly Argument<string[]> _arguments =
        new(RunOptions.GuestArgumentsName) { Description = "After --: check that these were the program's arguments." };
    private readonly Option<string[]> _environment =
        Repeated("--env", "NAME=VALUE", "Check that these, in this order, were all its variables.");
    private readonly Option<string> _program =
        Text("--program", "FILE", "Check that this was the program: a module, or a script with the modules beside it.");
    private readonly Option<string[]> _libraries =
        Repeated("--lib", "DIR", "With --program: the libraries that the script was given, in order.");
    private readonly (JobPart Part, Option<string> Option, Func<string, Hash> Digest)[] _paths =
    [
        (JobPart.Stdin, Text("--stdin", "FILE", "Check that this was its standard input."), OfFile),
        (JobPart.InputFiles, Text("--input-files", "DIR", "Check that this was its root folder when it started."), OfFolder),
        (JobPart.Stdout, Text("--stdout", "FILE", "Check that this was its standard output."), OfFile),
        (JobPart.Stderr, Text("--stderr", "FILE", "Check that this was its standard error."), OfFile),
        (JobPart.OutputFiles, Text("--output-files", "DIR", "Check that these are the files that it returned, as --out wrote them."), OfFolder),
    ];

    public void AddTo(Command command)
    {
        command.Add(_arguments);
        Array.ForEach<Option>([_program, _libraries, .. _paths.Select(path => path.Option), _environment], command.Add);
    }

    public IEnumerable<(JobPart Part, Hash Digest)> Read(ParseResult parsed)
    {
        if (parsed.Has(_libraries) && !parsed.Has(_program))
        {
            throw UsageErrors.Usage("--lib is part of a script's program, and none is given.", "Add --program SCRIPT.");
        }

        var libraries = parsed.GetValue(_libraries) ?? [];
        if (parsed.Read(_program, path => JobProgram.IdentityOf(path, libraries)) is { } program)
        {
            yield return (JobPart.Program, program);
        }

        if (parsed.GetValue(_arguments) is { Length: > 0 } arguments)
        {
            yield return (JobPart.Arguments, PartDigests.OfStrings(arguments));
        }

        if (parsed.GetValue(_environment) is { Length: > 0 } variables)
        {
            yield return (JobPart.Environment, PartDigests.OfStrings(variables));
        }

        foreach (var (part, option, digest) in _paths)
        {
            if (parsed.Read(option, digest) is { } value)
            {
                yield return (part, value);
            }
        }
    }

    private static Hash OfFile(string path)
    {
        using var file = HostFiles.OpenRead(path);
        return new Hash(HostFiles.Reading(path, () => SHA256.HashData(file)));
    }

    private static Hash OfFolder(string path) => FolderDigest.Of(HostFiles.Reading(path, new DirectoryInfo(path).GetFileSystemInfos).Select(entry => entry switch
    {
        { LinkTarget: { } target } =>
            new FolderDigest.Entry(FolderDigest.Link, entry.Name, Hash.Of(Encoding.UTF8.GetBytes(target))),
        DirectoryInfo => new FolderDigest.Entry(FolderDigest.Folder, entry.Name, OfFolder(entry.FullName)),

        // A named pipe has no length either, and opening one would wait for a writer.
        FileInfo { Length: 0 } => new FolderDigest.Entry(FolderDigest.File, entry.Name, Hash.Of([])),
        _ => new FolderDigest.Entry(FolderDigest.File, entry.Name, OfFile(entry.FullName)),
    }));
}
