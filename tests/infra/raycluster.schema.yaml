# The fields of a RayCluster that infra/kuberay.yaml may use, with the names, types and required
# marks that KubeRay gives them in ray-operator/apis/ray/v1/raycluster_types.go. We found its CRD in
# no Python package. Look a field up there before adding it here.
type: object
additionalProperties: false
required: [headGroupSpec]
properties:
  rayVersion: {type: string}
  authOptions:
    type: object
    additionalProperties: false
    properties:
      mode: {enum: [disabled, token]}
  headGroupSpec:
    type: object
    additionalProperties: false
    required: [template]
    properties:
      serviceType: {type: string}
      rayStartParams: &strings {type: object, additionalProperties: {type: string}}
      template: {type: object}
  workerGroupSpecs:
    type: array
    items:
      type: object
      additionalProperties: false
      required: [groupName, minReplicas, maxReplicas, template]
      properties:
        groupName: {type: string}
        replicas: {type: integer}
        minReplicas: {type: integer}
        maxReplicas: {type: integer}
        rayStartParams: *strings
        template: {type: object}
