using Kosto.Attestation.Certificates;
using Kosto.BrokerApi.Messages;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Broker.Dispatch;

/// <summary>
/// The attestation manager of each replica. A client seals its keys to all of them, so that a job outlives any one.
/// </summary>
internal static class AttestationManagerRegistry
{
    private const long RenewSeconds = 60;

    /// <summary>A replica that is silent for this long is taken to be gone, with its manager's keys.</summary>
    private const long GoneSeconds = 10 * 60;

    private static readonly Table<Row> Table = new("managers", row => row.Replica, Rank: row => row.SeenAt.UnixSeconds);

    /// <summary>How an envelope names the manager that it is sealed to.</summary>
    public static Hash KeyOf(EnclaveCertificate manager) => Hash.Of(manager.EncryptionKey);

    /// <summary>The managers, with the one that was seen last at the front.</summary>
    public static IReadOnlyList<EnclaveCertificate> Read(IReader reader) =>
        [.. reader.Scan(Table, limit: MarketInfo.MaxManagers, descending: true).Select(row => row.Manager)];

    /// <summary>Notes that this replica is alive with this manager, and deletes the replicas that are gone.</summary>
    public static void Heartbeat(IWriter writer, string replica, EnclaveCertificate manager, LocalTime now)
    {
        var own = writer.Find(Table, replica);
        var isCurrent = own is not null && own.SeenAt + RenewSeconds > now && KeyOf(own.Manager) == KeyOf(manager);
        if (!isCurrent)
        {
            writer.Put(Table, new Row(replica, manager, now));
        }

        foreach (var gone in writer.Scan(Table, to: (now - GoneSeconds).UnixSeconds))
        {
            writer.Delete(Table, gone.Replica);
        }
    }

    private sealed record Row(string Replica, EnclaveCertificate Manager, LocalTime SeenAt);
}
