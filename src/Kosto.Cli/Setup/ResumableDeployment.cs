using Kosto.Cli.Money;
using Kosto.Configuration;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Protocol.Channels;
using Kosto.Storage;
using Kosto.Storage.Sqlite;

namespace Kosto.Cli.Setup;

/// <summary>
/// Deploys the contract from a store on disk, so that a set-up which is interrupted and run again pays for one
/// deployment.
/// </summary>
internal sealed class ResumableDeployment(KostoHome home, Deployment target, Address account) : IAsyncDisposable
{
    private const string Key = "deploy";

    public IStore Store { get; } =
        SqliteStore.Open(Path.Combine(home.Folder("setup", $"deploy-{target.ChainId}-{account}"), "store.db"));

    /// <summary>Whether the transaction is signed or mined, and so has its money already.</summary>
    public Task<bool> HasBegunAsync(CancellationToken cancellation) =>
        Store.ReadAsync(
            reader => reader.Find(TransactionQueue.Pending, Key)?.Nonce is not null || Succeeded(reader) is not null,
            cancellation);

    public async Task<Deployment> FinishAsync(TransactionSender sender, CancellationToken cancellation)
    {
        var outcome = await Store.ReadAsync(Succeeded, cancellation);
        if (outcome is null)
        {
            await Store.WriteAsync(
                writer => TransactionQueue.Enqueue(writer, Key, ContractCall.Deploy()), cancellation);
            outcome = await sender.WaitAsync(Key, cancellation);
        }

        var deployment = target with { Contract = ContractArtifact.AddressFrom(outcome.Created ?? throw RpcValues.Malformed("receipt")) };
        await DeploymentRecord.WriteAsync(home, deployment, account, Store);
        return deployment;
    }

    public ValueTask DisposeAsync() => Store.DisposeAsync();

    private static TransactionOutcome? Succeeded(IReader reader) =>
        TransactionQueue.OutcomeOf(reader, Key) is { Status: TransactionStatus.Succeeded } outcome ? outcome : null;
}
