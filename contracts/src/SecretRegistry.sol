// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {Provenance} from "./Provenance.sol";

/// @title The secret registry
/// @notice Records when a leaf of a lock's Merkle tree was opened. Both hops of a payment name the same root, so
/// a secret that counts on one hop counts on the other, and the broker needs no copy of the tree to claim it.
abstract contract SecretRegistry is Provenance {
    struct Opening {
        uint64 units;
        bytes32 secret;
        bytes32[] proof;
    }

    uint256 public constant MAX_PROOF_LENGTH = 16;

    /// @dev Parties count units in signed 64 bits. A leaf that one of them could not even read must pay nobody.
    uint64 public constant MAX_UNITS = 2 ** 63 - 1;

    /// @notice The block time at which a leaf was first opened, or zero.
    mapping(bytes32 root => mapping(uint64 units => uint256 time)) public revealedAt;

    event Revealed(bytes32 indexed root, uint256 sequence, uint64 units, bytes32 secret, bytes32[] proof, uint256 time);

    error ProofTooLong();
    error TooManyUnits();

    /// @notice Registers each opening under the root that it leads to. Anyone may call, and a repeat changes nothing.
    function reveal(Opening[] calldata openings) public {
        for (uint256 i = 0; i < openings.length; ++i) {
            Opening calldata opening = openings[i];
            bytes32 root = _rootOf(opening);
            if (revealedAt[root][opening.units] == 0) {
                revealedAt[root][opening.units] = block.timestamp;
                emit Revealed(root, ++eventCount, opening.units, opening.secret, opening.proof, block.timestamp);
            }
        }
    }

    /// @dev The prefixes keep a parent from passing as a leaf.
    function _rootOf(Opening calldata opening) private pure returns (bytes32 node) {
        bytes32[] calldata proof = opening.proof;
        if (proof.length > MAX_PROOF_LENGTH) revert ProofTooLong();
        if (opening.units > MAX_UNITS) revert TooManyUnits();
        node = sha256(abi.encodePacked(bytes1(0x00), opening.units, sha256(abi.encodePacked(opening.secret))));
        for (uint256 i = 0; i < proof.length; ++i) {
            bytes32 sibling = proof[i];
            (bytes32 lower, bytes32 higher) = node < sibling ? (node, sibling) : (sibling, node);
            node = sha256(abi.encodePacked(bytes1(0x01), lower, higher));
        }
    }
}
