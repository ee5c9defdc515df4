using System.Text;

namespace Kosto.Sandbox.Files;

/// <summary>The limits of a guest's file system, which the client also checks while it packs a job.</summary>
internal static class FileLimits
{
    public const int MaxNameBytes = 255;
    public const int MaxPathBytes = 4096;

    /// <summary>How many folders may nest below the root.</summary>
    public const int MaxDepth = 128;

    /// <summary>Names of files, folders and links together.</summary>
    public const int MaxEntries = 1_000_000;

    public const int MaxLinksFollowed = 40;

    /// <summary>The storage that a name takes, whatever it names: about what it costs the runner's memory.</summary>
    public const int EntryBytes = 512;

    /// <summary>True for one component of a path, which can therefore not lead anywhere else.</summary>
    public static bool IsName(string name) =>
        name is not ("" or "." or "..") && !name.AsSpan().ContainsAny('/', '\0')
            && Encoding.UTF8.GetByteCount(name) <= MaxNameBytes;

    /// <summary>The folders from the root down to a guest path. A relative path starts at the root too.</summary>
    public static string[] Split(string guestPath) => [.. guestPath.Split('/').Where(part => part is not ("" or "."))];
}
