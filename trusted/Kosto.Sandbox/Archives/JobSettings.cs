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

    public static JobSettings Read(ArchiveReader reader)
    {
        var seed = new Secret(reader.Read(Secret.Size));
        var returnFiles = reader.ReadFlag();
        var arguments = reader.ReadList(MaxListCount, MaxListBytes);
        var environment = reader.ReadList(MaxListCount, MaxListBytes);
        return new JobSettings(arguments, environment, seed, reader.ReadList(MaxPreopens, MaxListBytes), returnFiles);
    }

    public void Write(ArchiveWriter writer)
    {
        writer.Write(Seed.Bytes);
        writer.Write(ReturnFiles);
        writer.WriteList(Arguments);
        writer.WriteList(Environment);
        writer.WriteList(Preopens);
    }
}
