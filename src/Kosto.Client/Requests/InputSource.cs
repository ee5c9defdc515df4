using Kosto.Client.Local;
using Kosto.Sandbox.Files;

namespace Kosto.Client.Requests;

/// <summary>Entries of one folder of the guest. A batch reads equal sources once.</summary>
internal abstract record InputSource
{
    /// <summary>Anything smaller costs less to send with each job than to send apart.</summary>
    public const long LargeBytes = 64 << 10;

    /// <summary>Whether it takes <see cref="LargeBytes"/> of a job's storage. It opens no file.</summary>
    public abstract bool IsLarge();

    public abstract void WriteTo(InputPacker packer);
}

/// <summary>What a folder of this machine holds, for a folder of the guest that is so many below its root.</summary>
internal sealed record FolderSource(string HostPath, int Depth) : InputSource
{
    public override bool IsLarge() => BytesUpTo(new DirectoryInfo(HostPath), LargeBytes) >= LargeBytes;

    public override void WriteTo(InputPacker packer) => packer.WriteEntries(new DirectoryInfo(HostPath), Depth);

    /// <summary>Stops counting once it has <paramref name="enough"/>, which also bounds how deep it goes.</summary>
    private static long BytesUpTo(DirectoryInfo folder, long enough)
    {
        var bytes = 0L;
        foreach (var entry in InputPacker.List(folder).TakeWhile(_ => bytes < enough))
        {
            bytes += FileLimits.EntryBytes;
            bytes += HostFiles.Reading(entry.FullName, () => entry switch
            {
                { LinkTarget: not null } => 0,
                FileInfo file => file.Length,
                _ => BytesUpTo((DirectoryInfo)entry, enough - bytes),
            });
        }

        return bytes;
    }
}

/// <summary>One file of this machine, under the name that the guest knows it by.</summary>
internal sealed record FileSource(string HostPath, string Name) : InputSource
{
    /// <summary>A link is followed here, as it is when the file is read. A pipe has no length.</summary>
    public override bool IsLarge() => HostFiles.Reading(HostPath, () =>
    {
        var file = new FileInfo(HostPath);
        var target = file.ResolveLinkTarget(returnFinalTarget: true) as FileInfo ?? file;
        return target is { Exists: true, Length: >= LargeBytes };
    });

    public override void WriteTo(InputPacker packer) => packer.WriteFile(Name, HostPath, isEmpty: false);
}

/// <summary>All that a folder of a program holds.</summary>
internal sealed record ProgramFolderSource(ProgramFolder Folder) : InputSource
{
    public override bool IsLarge() => BytesOf(Folder) >= LargeBytes;

    public override void WriteTo(InputPacker packer) => packer.WriteEntries(Folder);

    private static long BytesOf(ProgramFolder folder) =>
        folder.Files.Values.Sum(content => FileLimits.EntryBytes + content.LongLength)
        + folder.Folders.Values.Sum(inner => FileLimits.EntryBytes + BytesOf(inner));
}

/// <summary>The files of a program's folder, without its folders.</summary>
internal sealed record ProgramFilesSource(ProgramFolder Folder) : InputSource
{
    public override bool IsLarge() => Folder.Files.Values.Sum(content => content.LongLength) >= LargeBytes;

    public override void WriteTo(InputPacker packer) => packer.WriteFiles(Folder);
}

/// <summary>What a source held when it was read.</summary>
/// <param name="Hash">The SHA-256 of its archive.</param>
/// <param name="ContentBytes">What its files and links hold.</param>
/// <param name="NameCount">Its names, at every depth.</param>
internal sealed record SourceDigest(Hash Hash, long ContentBytes, int NameCount);
