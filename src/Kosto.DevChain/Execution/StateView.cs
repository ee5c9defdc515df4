using System.Numerics;
using Kosto.DevChain.State;
using Nethereum.EVM.BlockchainState;

namespace Kosto.DevChain.Execution;

/// <summary>
/// Shows a <see cref="WorldState"/> to Nethereum's executor, and reads back what an execution changed.
/// </summary>
internal sealed class StateView(WorldState state, Func<long, Hash> blockHash) : INodeDataService
{
    public static Address ToAddress(string text) =>
        Address.TryParse(
            text.Replace("0x", "", StringComparison.Ordinal).PadLeft(2 * Address.Size, '0'), out var address)
            ? address
            : throw new InvalidOperationException("The executor named a malformed address.");

    public static Hash ToWord(ReadOnlySpan<byte> bigEndian)
    {
        Span<byte> word = stackalloc byte[Hash.Size];
        bigEndian.CopyTo(word[(Hash.Size - bigEndian.Length)..]);
        return new Hash(word);
    }

    public Task<BigInteger> GetBalanceAsync(string address) =>
        Task.FromResult<BigInteger>(state[ToAddress(address)].Balance.Value);

    public Task<BigInteger> GetTransactionCount(string address) =>
        Task.FromResult<BigInteger>(state[ToAddress(address)].Nonce);

    public Task<byte[]> GetCodeAsync(string address) => Task.FromResult(state[ToAddress(address)].Code);

    public Task<byte[]> GetStorageAtAsync(string address, BigInteger position) =>
        Task.FromResult(state[ToAddress(address)].Storage.GetValueOrDefault(ToSlot(position)).ToArray());

    public Task<byte[]> GetBlockHashAsync(BigInteger blockNumber) =>
        Task.FromResult(blockHash(long.CreateSaturating(blockNumber)).ToArray());

    public Task<BigInteger> GetBalanceAsync(byte[] address) => GetBalanceAsync(ToText(address));

    public Task<BigInteger> GetTransactionCount(byte[] address) => GetTransactionCount(ToText(address));

    public Task<byte[]> GetCodeAsync(byte[] address) => GetCodeAsync(ToText(address));

    public Task<byte[]> GetStorageAtAsync(byte[] address, BigInteger position) =>
        GetStorageAtAsync(ToText(address), position);

    public List<AccountChange> ChangesIn(ExecutionStateService execution)
    {
        List<AccountChange> changes = [];
        foreach (var (name, account) in execution.AccountsState)
        {
            var address = ToAddress(name);
            var old = state[address];

            // The executor loads a balance only when code reads it, but always knows how far it moved.
            var balance =
                new Amount((UInt128)(old.Balance.Value + account.Balance.ExecutionBalance.GetValueOrDefault()));
            var nonce = (long?)account.Nonce ?? old.Nonce;
            var code = old.Code.Length == 0 && account.Code is { Length: > 0 } ? account.Code : null;
            var storage = account.Storage.Select(slot => KeyValuePair.Create(ToSlot(slot.Key), ToWord(slot.Value)))
                .Where(slot => slot.Value != old.Storage.GetValueOrDefault(slot.Key)).ToDictionary();
            if (balance != old.Balance || nonce != old.Nonce || code is not null || storage.Count > 0)
            {
                changes.Add(new AccountChange(address, balance, nonce, code, storage));
            }
        }

        return changes;
    }

    private static Hash ToSlot(BigInteger position) =>
        ToWord(position.ToByteArray(isUnsigned: true, isBigEndian: true));

    private static string ToText(byte[] address) =>
        Convert.ToHexString(address.AsSpan(Math.Max(0, address.Length - Address.Size)));
}
