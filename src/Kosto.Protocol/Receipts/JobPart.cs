namespace Kosto.Protocol;

/// <summary>
/// What a receipt commits to, each part under its own salt, so that each can be disclosed alone. A part's digest is the
/// SHA-256 of the bytes named here. The first six are all that a guest can see.
/// </summary>
internal enum JobPart
{
    /// <summary>The binary module.</summary>
    Program = 0,

    /// <summary>The arguments after the program's name, each followed by a zero byte.</summary>
    Arguments = 1,

    /// <summary>The program's name, then each <c>KEY=VALUE</c>, each followed by a zero byte.</summary>
    Environment = 2,

    /// <summary>The seed of the guest's randomness.</summary>
    Seed = 3,

    /// <summary>Standard input.</summary>
    Stdin = 4,

    /// <summary>A listing of the files that the guest starts with.</summary>
    InputFiles = 5,

    /// <summary>The exit code, in decimal.</summary>
    ExitCode = 6,

    /// <summary>Standard output.</summary>
    Stdout = 7,

    /// <summary>Standard error.</summary>
    Stderr = 8,

    /// <summary>A listing of the files that the guest created or changed.</summary>
    OutputFiles = 9,
}
