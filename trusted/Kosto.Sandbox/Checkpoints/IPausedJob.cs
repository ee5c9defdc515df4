namespace Kosto.Sandbox.Checkpoints;

/// <summary>
/// A job whose guest is not running, because it is paused or has ended, so that its state can be saved.
/// </summary>
internal interface IPausedJob
{
    /// <summary>The work of this run.</summary>
    Units Units { get; }

    /// <summary>The program's work from its start, over all runs.</summary>
    Units TotalUnits { get; }

    /// <summary>Writes what has changed since the last call, or since the chain that this run started from.</summary>
    /// <param name="checkpoint">Stays open.</param>
    /// <param name="sinceInput">Writes all that differs from the job's input instead, which starts a new chain.</param>
    /// <returns>How many bytes of memory and files it had to read in order to find the changes.</returns>
    long WriteChanges(Stream checkpoint, bool sinceInput);

    /// <summary>Writes a checkpoint that needs only the program, and that a later job can take as its input.</summary>
    void WriteWhole(Stream checkpoint);
}
