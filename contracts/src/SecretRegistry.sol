// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

/// @title The secret registry
/// @notice Records when a leaf of a lock's Merkle tree was opened. Both hops of a payment name the same root, so
/// a secret that counts on one hop counts on the other, and the broker needs no copy of the tree to claim it.
abstract contract SecretRegistry {
    struct Opening {
        uint64 units;
        bytes32 secret;
        bytes32[] proof;
    }

    uint256 public constant MAX_PROOF_LENGTH = 16;

    /// @notice The block time at which a leaf was first opened, or zero.
    mapping(bytes32 root => mapping(uint64 units => uint256 time)) public revealedAt;

    event Revealed(bytes32 indexed root, uint64 units, bytes32 secret, bytes32[] proof, uint256 time);

    error ProofTooLong();

    /// @notice Registers each opening under the root that it leads to. Anyone may call, and a repeat changes nothing.
    function reveal(Opening[] calldata openings) public {
        for (uint256 i = 0; i < openings.length; ++i) {
            Opening calldata opening = openings[i];
            bytes32 root = _rootOf(opening);
            if (revealedAt[root][opening.units] == 0) {
                revealedAt[root][opening.units] = block.timestamp;
                emit Revealed(root, opening.units, opening.secret, opening.proof, block.timestamp);
            }
        }
    }

    /// @dev The prefixes keep a parent from passing as a leaf.
    function _rootOf(Opening calldata opening) private pure returns (bytes32 node) {
        if (opening.proof.length > MAX_PROOF_LENGTH) revert ProofTooLong();
        node = sha256(abi.encodePacked(bytes1(0x00), opening.units, sha256(abi.encodePacked(opening.secret))));
        for (uint256 i = 0; i < opening.proof.length; ++i) {
            bytes32 sibling = opening.proof[i];
            (bytes32 lower, bytes32 higher) = node < sibling ? (node, sibling) : (sibling, node);
            node = sha256(abi.encodePacked(bytes1(0x01), lower, higher));
        }
    }
}
