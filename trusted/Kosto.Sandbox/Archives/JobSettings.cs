namespace Kosto.Sandbox.Archives;

/// <summary>The head of an input archive. Stdin and the tree of files follow it.</summary>
/// <param name="Arguments">The guest's <c>argv</c>, from the program's name on.</param>
/// <param name="Environment">Its variables, each as <c>NAME=VALUE</c>.</param>
/// <param name="Seed">What its randomness derives from.</param>
/// <param name="Preopens">The guest paths of the folders that it finds open, from descriptor 3 on.</param>
/// <param name="ReturnFiles">Whether the result holds the files that it created or changed.</param>
internal sealed record JobSettings(
    IReadOnlyList<string> Arguments, IReadOnlyList<string> Environment, Secret Seed, IReadOnlyList<string> Preopens, bool ReturnFiles)
{
    /// <summary>The limits of each list. Linux allows 2 MiB for arguments and environment together.</summary>
    public const int MaxListBytes = 4 << 20;
    public const int MaxListCount = 1 << 18;
    public const int MaxPreopens = 1024;

    private const byte ReturnFilesFlag = 1;

    /// <summary>The list of an interpreter's arguments follows. Only terms of the second version allow it.</summary>
    private const byte ScriptFlag = 2;

    /// <summary>
    /// For a script, the start of the interpreter's <c>argv</c>, which stands in place of the program's name. Empty for
    /// any other program.
    /// </summary>
    public IReadOnlyList<string> Interpreter { get; init; } = [];

    public bool IsScript => Interpreter.Count > 0;

    public static JobSettings Read(ArchiveReader reader)
    {
        var seed = new Secret(reader.Read(Secret.Size));
        var flags = reader.Read(1)[0];
        ArchiveReader.Require((flags & ~(ReturnFilesFlag | ScriptFlag)) == 0, "a flag is unknown");
        var arguments = reader.ReadList(MaxListCount, MaxListBytes);
        var environment = reader.ReadList(MaxListCount, MaxListBytes);
        var preopens = reader.ReadList(MaxPreopens, MaxListBytes);
        return new JobSettings(arguments, environment, seed, preopens, (flags & ReturnFilesFlag) != 0)
        {
            Interpreter = (flags & ScriptFlag) != 0 ? reader.ReadList(MaxListCount, MaxListBytes) : [],
        };
    }

    /// <summary>The <c>argv</c> that the module sees.</summary>
    public IReadOnlyList<string> GuestArguments() => IsScript ? [.. Interpreter, .. Arguments.Skip(1)] : Arguments;

    public void Write(ArchiveWriter writer)
    {
        writer.Write(Seed.Bytes);
        writer.Write([(byte)((ReturnFiles ? ReturnFilesFlag : 0) | (IsScript ? ScriptFlag : 0))]);
        writer.WriteList(Arguments);
        writer.WriteList(Environment);
        writer.WriteList(Preopens);
        if (IsScript)
        {
            writer.WriteList(Interpreter);
        }
    }
}
