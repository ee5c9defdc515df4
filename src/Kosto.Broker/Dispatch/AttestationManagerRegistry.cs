using Kosto.Attestation.Certificates;
using Kosto.BrokerApi.Messages;
using Kosto.Storage;

namespace Kosto.Broker.Dispatch;

/// <summary>The attestation manager of each replica. A client seals its keys to all of them, so a job outlives any one.</summary>
internal static class AttestationManagerRegistry
{
    private const long RenewSeconds = 60;

    /// <summary>A replica that is silent for this long is taken to be gone, with its manager's keys.</summary>
    private const long GoneSeconds = 10 * 60;

    private static readonly Table<Row> Table = new("managers", row => row.Replica, Rank: row => row.SeenAt);

    public static Hash KeyOf(EnclaveCertificate manager) => Hash.Of(manager.EncryptionKey);

    public static IReadOnlyList<EnclaveCertificate> Managers(this IReader reader) =>
        [.. reader.Scan(Table, limit: MarketInfo.MaxManagers, descending: true).Select(row => row.Manager)];

    public static void Announce(this IWriter writer, string replica, EnclaveCertificate manager, long now)
    {
        if (writer.Find(Table, replica) is not { } own || own.SeenAt + RenewSeconds <= now || KeyOf(own.Manager) != KeyOf(manager))
        {
            writer.Put(Table, new Row(replica, manager, now));
        }

        foreach (var gone in writer.Scan(Table, to: now - GoneSeconds))
        {
            writer.Delete(Table, gone.Replica);
        }
    }

    private sealed record Row(string Replica, EnclaveCertificate Manager, long SeenAt);
}
