using System.Text.Json;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.Payments.Chain.Sending;
using Kosto.Protocol.Channels;
using Kosto.Storage;
using Kosto.Storage.Files;

namespace Kosto.Cli.Money;

/// <summary>
/// The transaction that deployed a contract. It comes before the store of that contract, so it is kept in a file for
/// the statement.
/// </summary>
internal sealed record DeploymentRecord(int Version, Address Account, TransactionOutcome Transaction)
{
    private const int CurrentVersion = 1;

    /// <param name="home">Where it is kept.</param>
    /// <param name="deployment">What was deployed.</param>
    /// <param name="account">Who paid.</param>
    /// <param name="store">The store from which the transaction was sent.</param>
    public static async Task WriteAsync(KostoHome home, Deployment deployment, Address account, IStore store)
    {
        var mined = await store.ReadAsync(reader => reader.Scan(TransactionQueue.Mined));
        var record = new DeploymentRecord(
            CurrentVersion, account, mined.Last(outcome => outcome.Status == TransactionStatus.Succeeded));
        AtomicFile.Write(
            Path.Combine(home.Folder("deployments"), FileName(deployment)),
            JsonSerializer.SerializeToUtf8Bytes(record, KostoJson.Options));
    }

    /// <returns>Null unless this account deployed the contract from this home folder.</returns>
    public static TransactionOutcome? Find(KostoHome home, Deployment deployment, Address account)
    {
        var path = Path.Combine(home.Root, "deployments", FileName(deployment));
        try
        {
            var record = File.Exists(path)
                ? JsonSerializer.Deserialize<DeploymentRecord>(File.ReadAllBytes(path), KostoJson.Options)
                : null;
            return record is { Version: CurrentVersion } && record.Account == account ? record.Transaction : null;
        }
        catch (JsonException error)
        {
            throw new KostoException(
                KostoError.StoreFailure,
                $"{path} is damaged.",
                "Delete it. Statements then leave out the gas of the deployment.",
                error);
        }
    }

    private static string FileName(Deployment deployment) => $"{deployment.ChainId}-{deployment.Contract}.json";
}
