using System.Globalization;
using System.Text;
using Kosto.Payments.Chain.Following;
using Kosto.Protocol.Channels;
using Kosto.Storage;
using Kosto.Storage.Files;

namespace Kosto.Payments.Channels;

/// <summary>
/// Notices a store that was restored from a backup, without a peer's help. A counter rises in the store and then in a
/// witness file that is kept out of backups, so a witness that is ahead proves that the store has lost writes.
/// </summary>
internal sealed class RollbackGuard(IStore store, string witnessPath)
{
    private const string Prefix = "kosto-witness-v1 ";

    private static readonly Table<Generation> Generations = new("generation", _ => "current");

    /// <summary>Raises the counter. If the store is behind the witness, every live channel is first marked stale.</summary>
    /// <returns>Whether the store was behind.</returns>
    public async Task<bool> AdvanceAsync(CancellationToken cancellation)
    {
        var witnessed = ReadWitness();
        var (next, restored) = await store.WriteAsync(
            writer =>
            {
                var (stored, catchingUp) = Current(writer);
                if (stored < witnessed)
                {
                    MarkAllStale(writer);
                    HistoryGap.NoteRestored(writer);
                }

                var generation = new Generation(Math.Max(stored, witnessed) + 1, catchingUp || stored < witnessed);
                writer.Put(Generations, generation);
                return (generation, stored < witnessed);
            },
            cancellation);
        AtomicFile.Write(witnessPath, Encoding.ASCII.GetBytes($"{Prefix}{next.Number}\n"));
        return restored;
    }

    /// <summary>A channel that a restored store first sees while it catches up with the chain was opened after the backup, and is as stale.</summary>
    public static void OnChannelsSeen(IWriter writer)
    {
        if (Current(writer).CatchingUp)
        {
            MarkAllStale(writer);
        }
    }

    public static bool IsCatchingUp(IReader reader) => Current(reader).CatchingUp;

    public static void ResumeCatchingUp(IWriter writer) => writer.Put(Generations, Current(writer) with { CatchingUp = true });

    public static void OnCaughtUp(IWriter writer)
    {
        if (Current(writer) is { CatchingUp: true } generation)
        {
            writer.Put(Generations, generation with { CatchingUp = false });
        }
    }

    private static Generation Current(IReader reader) => reader.Find(Generations, "current") ?? new Generation(0);

    private static void MarkAllStale(IWriter writer)
    {
        foreach (var ledger in writer.Scan(Ledgers.Outgoing, Ledgers.Live))
        {
            writer.Put(Ledgers.Outgoing, ledger with { Status = LedgerStatus.Stale });
        }

        foreach (var ledger in writer.Scan(Ledgers.Incoming, Ledgers.Live))
        {
            writer.Put(Ledgers.Incoming, ledger with { Status = LedgerStatus.Stale });
        }
    }

    private long ReadWitness()
    {
        if (!File.Exists(witnessPath))
        {
            return 0;
        }

        var text = File.ReadAllText(witnessPath);
        return text.StartsWith(Prefix, StringComparison.Ordinal) && long.TryParse(text.AsSpan(Prefix.Length), CultureInfo.InvariantCulture, out var number)
            ? number
            : throw new KostoException(KostoError.StoreFailure, $"{witnessPath} is damaged.", "Delete it, if you are sure that the store was not restored from a backup.");
    }

    private sealed record Generation(long Number, bool CatchingUp = false);
}
