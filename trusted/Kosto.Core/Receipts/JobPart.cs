namespace Kosto.Core.Receipts;

/// <summary>
/// What a receipt commits to, each part under its own salt, so that each can be disclosed alone. A part's digest is the
/// SHA-256 of the bytes named here. The first six are what a guest starts from. Those of the input are
/// zero if the job ended before that was loaded.
/// </summary>
internal enum JobPart
{
    /// <summary>The binary module.</summary>
    Program = 0,

    /// <summary>The arguments after the program's name, each followed by a zero byte.</summary>
    Arguments = 1,

    /// <summary>The variables, each as <c>KEY=VALUE</c> followed by a zero byte.</summary>
    Environment = 2,

    /// <summary>The seed in hex, the program's name and the preopened folders, each followed by a zero byte.</summary>
    Setup = 3,

    /// <summary>Standard input.</summary>
    Stdin = 4,

    /// <summary>The <see cref="FolderDigest"/> of the root that the guest starts with.</summary>
    InputFiles = 5,

    /// <summary>The exit code, in decimal.</summary>
    ExitCode = 6,

    /// <summary>Standard output.</summary>
    Stdout = 7,

    /// <summary>Standard error.</summary>
    Stderr = 8,

    /// <summary>The <see cref="FolderDigest"/> of the files in the result.</summary>
    OutputFiles = 9,
}
