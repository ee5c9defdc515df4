using System.Text.Json.Nodes;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Chain.Rpc;
using Kosto.Storage;
using Kosto.Storage.Memory;

namespace Kosto.Payments.Tests.Following;

public sealed class ReplicaFollowingTests : FollowingTest
{
    [Fact]
    public async Task Sync_ReplicaStoredTheSameEventsABlockEarlier_HasCaughtUp()
    {
        var rpc = new Interrupted(Provider);
        var follower = new ChainFollower(Store, new ChainClient(rpc, Deployment, 0, Time), Payee.Address, Time);
        await follower.SyncAsync();
        await OpenAsync();
        var replicas = await new ChainFollower(new MemoryStore(), Client(0), Payee.Address, Time).SyncAsync();
        Pass(1);
        rpc.BeforeLogs = () => Store.WriteAsync(writer => writer.Put(ChainTables.Cursor, replicas));

        var cursor = await follower.SyncAsync();

        Assert.Equal((1, 0), (cursor.Events, follower.BlocksBehind));
    }

    private sealed class Interrupted(ProviderImitation provider) : IJsonRpc
    {
        public Func<Task> BeforeLogs { get; set; } = () => Task.CompletedTask;

        public async Task<RpcReply> CallAsync(string method, JsonArray parameters, CancellationToken cancellation = default)
        {
            await (method == "eth_getLogs" ? BeforeLogs() : Task.CompletedTask);
            return await provider.CallAsync(method, parameters, cancellation);
        }
    }
}
