// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

/// @title What a party needs to trust neither the deployer nor a provider's logs
abstract contract Provenance {
    /// @notice How many `Changed` and `Revealed` events there have been. Each carries its number, from one, so a
    /// reader can tell that it has them all.
    /// @dev Readers take it from storage slot zero.
    uint256 public eventCount;

    address private immutable CREATOR = msg.sender;
    uint256 private immutable FIRST_BLOCK = block.number;

    /// @notice The right code proves little, because another constructor could leave it over forged storage. An
    /// address that CREATE2 derives from `creator`, a zero salt and the published creation code proves both.
    /// @return creator The account that created this contract.
    /// @return firstBlock No event is older than this block.
    function origin() external view returns (address creator, uint256 firstBlock) {
        return (CREATOR, FIRST_BLOCK);
    }
}
