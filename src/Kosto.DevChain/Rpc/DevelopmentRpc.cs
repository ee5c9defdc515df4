using System.Text.Json.Nodes;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.DevChain.Rpc;

/// <summary>What the embedded chain and anvil both let a caller do, in this process or over HTTP.</summary>
internal static class DevelopmentRpc
{
    public static Task SetBalanceAsync(
        this IJsonRpc rpc, Address account, Amount balance, CancellationToken cancellation = default) =>
        rpc.CommandAsync("anvil_setBalance", [account.ToString(), RpcValues.Quantity(balance)], cancellation);

    /// <summary>Also mines a block at the new time.</summary>
    public static async Task IncreaseTimeAsync(
        this IJsonRpc rpc, long seconds, CancellationToken cancellation = default)
    {
        await rpc.CommandAsync("evm_increaseTime", [RpcValues.Quantity(seconds)], cancellation);
        await rpc.MineAsync(1, cancellation);
    }

    public static Task MineAsync(this IJsonRpc rpc, int blocks = 1, CancellationToken cancellation = default) =>
        rpc.CommandAsync("anvil_mine", [RpcValues.Quantity(blocks)], cancellation);

    public static async Task CommandAsync(
        this IJsonRpc rpc, string method, JsonArray parameters, CancellationToken cancellation = default) =>
        (await rpc.CallAsync(method, parameters, cancellation)).OrThrow(method);
}
