namespace Kosto.Cli.Shell;

/// <summary>The exit codes that are Kosto's own. They are those of <c>timeout</c> and of a shell.</summary>
internal static class ExitCodes
{
    public const int Success = 0;
    public const int OutOfBudget = 124;

    /// <summary>Kosto itself failed or refused.</summary>
    public const int Failure = 125;
    public const int Interrupted = 130;
    public const int Trap = 134;

    public static int Of(JobResult result) => result switch
    {
        { Outcome: Outcome.OutOfBudget } => OutOfBudget,
        { ExitCode: null } => Trap,

        // Only the low byte survives on Unix, and a failure must not become a success.
        { ExitCode: { } code } => code != 0 && (byte)code == 0 ? 1 : (byte)code,
    };
}
