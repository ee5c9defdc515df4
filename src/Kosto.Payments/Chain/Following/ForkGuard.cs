using Kosto.Payments.Chain.Rpc;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Following;

/// <summary>
/// Keeps a store from mixing two chains, or two forks of one. A deposit or a secret of an abandoned fork is worth
/// nothing, and the store cannot take back what was promised on it. So if a confirmed block is replaced, the follower
/// halts until its operator steps in.
/// </summary>
internal sealed class ForkGuard(IStore store, ChainClient chain)
{
    private bool _isEndpointVerified;

    public static void RequireNotHalted(ChainCursor? cursor)
    {
        if (cursor?.Halted is { } cause)
        {
            throw Halted(cause);
        }
    }

    /// <summary>Throws unless the store and the endpoint are both of this deployment.</summary>
    public async Task RequireFollowableAsync(ChainCursor? cursor, CancellationToken cancellation)
    {
        RequireNotHalted(cursor);
        if (cursor is not null && cursor.Deployment != chain.Deployment)
        {
            throw new KostoException(
                KostoError.ChainFailure,
                $"This store follows the contract {Describe(cursor.Deployment)}, not {Describe(chain.Deployment)}.",
                "Go back to that contract, or use another home folder for this one.");
        }

        // A wrong endpoint must not pass for a reorganisation, which halts for good.
        if (!_isEndpointVerified)
        {
            await chain.VerifyAsync(cancellation);
            _isEndpointVerified = true;
        }
    }

    /// <summary>Halts the follower if the cursor's block is no longer part of the chain.</summary>
    public async Task RequireCanonicalAsync(
        ChainCursor? cursor, BlockHeader head, BlockHeader target, CancellationToken cancellation)
    {
        if (cursor is null || cursor.Hash == target.Hash)
        {
            return;
        }

        if (head.Number < cursor.Block)
        {
            throw EthereumNode.Behind(
                $"is at block {head.Number}, behind block {cursor.Block} that this store has seen");
        }

        var canonical = await chain.Node.BlockAsync(cursor.Block, cancellation);
        if (canonical.Hash == cursor.Hash)
        {
            return;
        }

        var cause = $"Block {cursor.Block} was replaced after {chain.Confirmations.Describe()}: "
            + "the chain was reorganised deeper than is safe, or reset.";
        await store.WriteAsync(
            writer => writer.Put(ChainTables.Cursor, (ChainCursor.Read(writer) ?? cursor) with { Halted = cause }),
            cancellation);
        throw Halted(cause);
    }

    /// <summary>
    /// Logs are asked for by block number, so they may be of a fork that came or went meanwhile. Then the scan is
    /// thrown away. Blocks that are deeper than any rule of confirmation asks for are not checked.
    /// </summary>
    public async Task RequireCanonicalLogsAsync(EventReader scan, BlockHeader target, CancellationToken cancellation)
    {
        foreach (var log in scan.LastOfEachReply.Where(log => log.Block > target.Number - ConfirmationRule.MaxDepth))
        {
            var canonical = await chain.Node.BlockAsync(log.Block, cancellation);
            if (canonical.Hash != log.BlockHash)
            {
                await store.WriteAsync(writer => writer.Delete(ChainTables.Scan, ScanPosition.Key), cancellation);
                throw EthereumNode.Behind($"changed its block {log.Block} while it was being read");
            }
        }
    }

    private static string Describe(Deployment deployment) => $"{deployment.Contract} on chain {deployment.ChainId}";

    private static KostoException Halted(string cause) => new(
        KostoError.ChainFailure,
        cause,
        "Deposits and secrets that were relied on may be gone. "
        + "Check the endpoint and the channels, then run `kosto channel resync`.");
}
