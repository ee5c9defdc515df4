using System.Globalization;
using System.Text;
using Kosto.Payments.Chain.Following;
using Kosto.Protocol.Channels;
using Kosto.Storage;
using Kosto.Storage.Files;

namespace Kosto.Payments.Channels;

/// <summary>
/// Notices a store that was restored from a backup, without a peer's help. A counter rises in the store and then in a
/// witness file that is kept out of backups, so a witness that is ahead proves that the store has lost writes. Such a
/// store would sign two states with one nonce, or close from an old state and give up what it has since earned.
/// </summary>
internal sealed class RollbackGuard(IStore store, string witnessPath)
{
    private const string Prefix = "kosto-witness-v1 ";

    private const string GenerationKey = "current";

    private static readonly Table<Generation> Generations = new("generation", _ => GenerationKey);

    /// <summary>Raises the counter. If the store is behind the witness, every live ledger is marked stale.</summary>
    /// <returns>Whether the store was behind.</returns>
    public async Task<bool> AdvanceAsync(CancellationToken cancellation)
    {
        var witnessed = ReadWitness();
        var advance = await store.WriteAsync(writer => Advance(writer, witnessed), cancellation);
        AtomicFile.Write(witnessPath, Encoding.ASCII.GetBytes($"{Prefix}{advance.Number}\n"));
        return advance.WasRestored;
    }

    /// <summary>
    /// A channel that a restored store first sees while it catches up with the chain was opened after the backup. It
    /// may have been used since, so it is stale too.
    /// </summary>
    public static void OnChannelsSeen(IWriter writer)
    {
        if (Current(writer).CatchingUp)
        {
            MarkAllStale(writer);
        }
    }

    public static bool IsCatchingUp(IReader reader) => Current(reader).CatchingUp;

    public static void ResumeCatchingUp(IWriter writer) =>
        writer.Put(Generations, Current(writer) with { CatchingUp = true });

    public static void OnCaughtUp(IWriter writer)
    {
        if (Current(writer) is { CatchingUp: true } generation)
        {
            writer.Put(Generations, generation with { CatchingUp = false });
        }
    }

    private static Generation Current(IReader reader) => reader.Find(Generations, GenerationKey) ?? new Generation(0);

    private static AdvanceResult Advance(IWriter writer, long witnessed)
    {
        var stored = Current(writer);
        var wasRestored = stored.Number < witnessed;
        if (wasRestored)
        {
            MarkAllStale(writer);
            HistoryGap.NoteRestored(writer);
        }

        var next = new Generation(Math.Max(stored.Number, witnessed) + 1, stored.CatchingUp || wasRestored);
        writer.Put(Generations, next);
        return new AdvanceResult(next.Number, wasRestored);
    }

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
        if (text.StartsWith(Prefix, StringComparison.Ordinal)
            && long.TryParse(text.AsSpan(Prefix.Length), CultureInfo.InvariantCulture, out var number))
        {
            return number;
        }

        throw new KostoException(
            KostoError.StoreFailure,
            $"{witnessPath} is damaged.",
            "Delete it, if you are sure that the store was not restored from a backup.");
    }

    /// <param name="Number">The counter.</param>
    /// <param name="CatchingUp">The store was restored, and has not yet read the chain up to the present.</param>
    private sealed record Generation(long Number, bool CatchingUp = false);

    private sealed record AdvanceResult(long Number, bool WasRestored);
}
